// Step 2: fit a model in the background, and see how far to trust it.

import { counted, html, useState } from "../view.js";
import { attempt, isActive, useLoaded } from "../server.js";
import { Button, Drawn, Empty, Loaded, Problem, Remarks, Select } from "../parts/controls.js";
import { Ending, Progress } from "../parts/jobs.js";

const FAMILIES = [["auto", "Automatic"], ...["loglog", "share", "additive", "bsts", "tournament"].map((name) => [name, name])];

export const FitProgress = ({ job }) => html`<${Progress} job=${job} onCancel=${() => attempt("DELETE", "fit")} />`;

export function FitScreen({ state: { reading, model, fit_job: job } }) {
  const [family, setFamily] = useState(model?.family ?? "auto");
  const page = useLoaded(model && `results/${model.id}`);
  const fit = () => attempt("POST", "fit", { family });
  if (!model && !job && !reading?.is_readable) {
    return html`<${Empty} title="There are no sales to fit" next=${["data", "Go to the data"]}>Add a sales export that can be read, or open the demo.<//>`;
  }
  const lead = model ? `Demand for ${counted(model.prices, "price")}, learnt from sales to ${showDay(dayNumber(model.last_date))}.`
    : "The fit learns how sales answer to prices. It runs in the background, so you may leave this screen.";
  return html`
    <header class="titled">
      <div><h1>Fit</h1><p class="lead">${lead}</p></div>
      <div class="actions">
        <${Select} label="Model" value=${family} options=${FAMILIES} onChange=${setFamily} />
        <${Button} class=${model && !model.is_stale ? "" : "primary"} disabled=${isActive(job)} onClick=${fit}>${model ? "Fit again" : "Fit"}<//>
        ${model && html`<a class="button ${model.is_stale ? "" : "primary"}" href="#/rules">Set the rules</a>`}
      </div>
    </header>
    ${isActive(job) && html`<${FitProgress} job=${job} />`}
    <${Ending} job=${job} onRetry=${fit} />
    ${model?.is_stale && !isActive(job) && html`<${Problem}><p>The data have changed since this fit. Fit again to use them.</p><//>`}
    ${model && html`<${Loaded} from=${page} doing="Opening the model">${(data) => html`<${Evidence} page=${data} />`}<//>`}`;
}

const Section = ({ title, text, of, draw, kind }) => html`
  <section class=${kind}><h2>${title}</h2><p class="lead">${text}</p>${draw && html`<${Drawn} of=${[of]} draw=${draw} />`}</section>`;

const Exhibit = ({ of }) => html`<${Section} kind="exhibit" title=${of.title} text=${of.text} of=${of} draw=${(node) => showExhibit(node, of)} />`;

const NO_RECORD = "The history has too few changes of regular prices, made in some stores and not in others, to check the model against. Treat its gains as estimates until a price test confirms them.";

function Evidence({ page }) {
  const { categories, track_record, flags } = page.exhibits;
  const catalogue = () => readCatalogue(page.items);
  return html`
    <${Exhibit} of=${categories} />
    <${Remarks} title="What to distrust" items=${page.warnings} />
    ${track_record ? html`<${Exhibit} of=${track_record} />` : html`<${Section} title="Track record" text=${NO_RECORD} />`}
    ${page.elasticities && html`
      <${Section} title="Price sensitivity" of=${page} draw=${(node) => showElasticities(node, catalogue(), page.elasticities)}
        text="The elasticity matrix: the percent change in the sales of a row's item when the price of a column's item rises 1%. Outlined cells are an item's answer to its own price." />`}
    ${page.history && html`
      <${Section} title="Forecast against actual" of=${page} draw=${(node) => showHistory(node, catalogue(), page.history)}
        text="Units sold, beside the model's forecast at the prices that were charged." />`}
    ${flags && html`<${Exhibit} of=${flags} />`}`;
}
