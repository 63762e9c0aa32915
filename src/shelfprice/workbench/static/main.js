// The frame of the page: the steps, the chosen scenario, and messages.

import { go, html, render, useEffect } from "./view.js";
import { isActive, refresh, store, tell } from "./server.js";
import { Empty, Loading, Problem, Select } from "./parts/controls.js";
import { DataScreen } from "./screens/data.js";
import { ExportScreen } from "./screens/export.js";
import { FitScreen, FitProgress } from "./screens/fit.js";
import { ReviewScreen } from "./screens/review.js";
import { RulesScreen } from "./screens/rules.js";
import { NewScenario, ScenariosScreen } from "./screens/scenarios.js";

const SCREENS = {
  data: { view: DataScreen },
  fit: { view: FitScreen },
  rules: { view: RulesScreen, needsModel: true, needsScenario: true },
  scenarios: { view: ScenariosScreen, needsModel: true },
  review: { view: ReviewScreen, needsModel: true, needsScenario: true },
  export: { view: ExportScreen, needsModel: true, needsScenario: true },
};
const NOTICE_SECONDS = 5;
let lastScenario;

function route(state) {
  const [, name, number] = location.hash.split("/");
  const wanted = Number(number ?? lastScenario);
  const scenario = state.scenarios.find(({ id }) => id === wanted) ?? state.scenarios[0];
  const screen = Object.hasOwn(SCREENS, name ?? "") ? name : scenario?.run ? "review" : "data";
  if (screen !== name) history.replaceState(null, "", `#/${screen}`);
  lastScenario = scenario?.id;
  return { screen, scenario };
}

function App({ about, state, outage, notice }) {
  if (!state) return html`<main>${outage ? html`<${Empty} title="The workbench is not open">${outage}<//>` : html`<${Loading}>Opening the workspace<//>`}</main>`;
  const { screen, scenario } = route(state);
  const { needsScenario } = SCREENS[screen];
  document.title = `${heading(screen)} · ${about.workspace} · shelfprice`;
  return html`
    <nav aria-label="Steps">
      <span class="brand">shelfprice</span>
      ${Object.keys(SCREENS).map((name, at) => html`
        <a href="#/${name}" aria-current=${name === screen ? "page" : null}><i aria-hidden="true">${at + 1}</i>${heading(name)}</a>`)}
      <span class="aside">
        ${isActive(state.fit_job) && screen !== "fit" && html`<a href="#/fit" class="working">Fitting</a>`}
        ${needsScenario && scenario && html`
          <${Select} label="Scenario" value=${scenario.id} options=${state.scenarios.map(({ id, name }) => [id, name])} onChange=${(id) => go(screen, id)} />`}
      </span>
    </nav>
    ${outage && html`<div class="outage"><${Problem}>${outage}<//></div>`}
    <main class="${screen}-screen"><${Screen} key=${screen} screen=${screen} state=${state} scenario=${scenario} /></main>
    <${Notice} notice=${notice} />`;
}

function Screen({ screen, state, scenario }) {
  const { view, needsModel, needsScenario } = SCREENS[screen];
  if (needsModel && isActive(state.fit_job) && !state.model) {
    return html`<${Empty} title="Learning demand from the sales">This screen opens when the fit is done.<${FitProgress} job=${state.fit_job} /><//>`;
  }
  if (needsModel && !state.model) {
    const next = state.reading?.is_readable ? ["fit", "Fit a model"] : ["data", "Add your sales"];
    return html`<${Empty} title="There is no model yet" next=${next}>Prices come from a model of demand, which is fitted to your sales.<//>`;
  }
  if (needsModel && !scenario) return html`<${NewScenario} isFirst />`;
  return html`<${view} key=${needsScenario ? scenario.id : 0} state=${state} scenario=${scenario} />`;
}

/** A confirmation fades. An error stays until it is dismissed. */
function Notice({ notice }) {
  useEffect(() => {
    const timer = notice && !notice.isError && setTimeout(() => tell(null), 1000 * NOTICE_SECONDS);
    return () => clearTimeout(timer);
  }, [notice]);
  return html`
    <div class="notices">
      <div role="status">${notice && !notice.isError && html`<p class="notice">${notice.text}</p>`}</div>
      ${notice?.isError && html`<p class="notice error" role="alert">${notice.text} <button onClick=${() => tell(null)}>Dismiss</button></p>`}
    </div>`;
}

store.onChange = () => render(html`<${App} ...${store} />`, document.getElementById("app"));
addEventListener("hashchange", () => { store.onChange(); scrollTo(0, 0); });
addEventListener("focus", refresh);
// A file that misses a drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
store.onChange();
refresh();
