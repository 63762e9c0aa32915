// The gain with its range, and the totals, as the report shows them.

import { html, minus, showIndex } from "../view.js";

export const goalOf = ({ run, rules }) => run.headline?.goal ?? rules.objective ?? "profit";
export const toneOf = ({ expected }) => (expected < 0 ? "loss" : expected === 0 ? "level" : "");

/** The bar covers zero and the ranges of all `lifts`, so that several bars can share one scale. */
export function RangeBar({ lift, lifts = [lift] }) {
  if (lift.low === null || lift.low >= lift.high) return null;
  const marks = [0, ...lifts.flatMap(({ low, expected, high }) => [low ?? 0, expected, high ?? 0])];
  const least = Math.min(...marks), width = Math.max(...marks) - least;
  const at = (value) => 4 + (92 * (value - least)) / width;
  return html`
    <div class="range" aria-hidden="true">
      <i class="span" style=${{ left: `${at(lift.low)}%`, right: `${100 - at(lift.high)}%` }}></i>
      <i class="zero" style=${{ left: `${at(0)}%` }}></i>
      <i class="point" style=${{ left: `${at(lift.expected)}%` }}></i>
    </div>`;
}

/** A draft has prices but no expected gain, which follows. */
export function Gain({ run: { headline }, isRunning, suffix = "" }) {
  if (!headline) {
    return html`
      <div class="gain level">
        <h2>Expected change</h2>
        <p class="headline"><strong>…</strong></p>
        <p class="uncertainty">${isRunning ? "The prices are ready. Their gain and its range follow." : "Run the scenario for the gain and its range."}</p>
      </div>`;
  }
  return html`
    <div class="gain ${toneOf(headline.lift)}">
      <h2>Expected change in ${headline.goal}${suffix}</h2>
      <p class="headline"><strong>${minus(headline.expected)}</strong><span>${minus(headline.amount)}</span></p>
      <${RangeBar} lift=${headline.lift} />
      <p class="uncertainty">${minus(headline.uncertainty)}</p>
    </div>`;
}

export const Totals = ({ check, title, goal }) => html`
  <table class="totals" aria-label="Totals">
    <thead><tr><td></td><th class="number">Current prices</th><th class="number">${title}</th><th class="number">Change</th></tr></thead>
    <tbody>
      ${check.totals.map(({ label, baseline, plan, change }) => html`
        <tr class=${label.toLowerCase() === goal ? "goal" : ""}>
          <th scope="row">${label}</th>
          ${[baseline, plan, change].map((figure) => html`<td class="number">${minus(figure)}</td>`)}
        </tr>`)}
      <tr>
        <th scope="row">Price index</th><td class="number">1.000</td><td class="number">${showIndex(check.price_index)}</td>
        <td class="number">${FORMATS.change(check.price_index === null ? null : check.price_index - 1)}</td>
      </tr>
    </tbody>
  </table>`;

export const Proof = ({ headline }) => headline && html`<p class="proof"><b class=${headline.status}>${headline.verdict}</b> ${headline.proof}</p>`;
