// The fields of a rule's form. A form holds texts as they are typed, and gives values when it is read.

import { counted, html, readNumber, toggled, useState, without } from "../view.js";
import { useLoaded } from "../server.js";
import { Check, Loaded, Select, TextInput } from "./controls.js";

const scaled = (value, factor) => (typeof value === "number" ? Number((value * factor).toPrecision(12)) : value);
const listed = (value) => [value ?? []].flat();
const isTyped = ({ control }) => ["number", "numbers", "text", "texts"].includes(control);

export function toForm(fields, values) {
  const text = (field) => listed(values[field.name]).map((each) => scaled(each, field.is_percent ? 100 : 1)).join(", ");
  const start = (field) => values[field.name] ?? (field.is_required ? field.choices?.[0] : undefined);
  return Object.fromEntries(fields.map((field) => [field.name, isTyped(field) ? text(field) : start(field)]));
}

/** A field that was not touched keeps its value exactly. An empty one is left out. */
export function fromForm(fields, form, original) {
  const before = toForm(fields, original);
  const isSame = ({ name }) => name in original && form[name] === before[name];
  const entries = fields.map((field) => [field.name, isSame(field) ? original[field.name] : read(field, form[field.name])]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

function read({ control, label, is_percent }, value) {
  if (value === undefined || value === null || value === "" || (typeof value === "object" && !Object.keys(value).length)) return undefined;
  function number(text) {
    const found = readNumber(is_percent ? text.replace("%", "") : text);
    if (found === null && text.trim() !== "auto") throw new Error(`${label}: “${text}” is not a number. Write it as 12.5.`);
    return scaled(found ?? "auto", is_percent ? 0.01 : 1);
  }
  if (control === "number") return number(value);
  if (control === "numbers") return value.split(/[\s,;]+/).filter(Boolean).map(number);
  if (control === "texts") return value.split(",").map((each) => each.trim()).filter(Boolean);
  const unfilled = control === "selection" && Object.keys(value).find((column) => !listed(value[column]).length);
  if (unfilled) throw new Error(`${label}: choose a value of ${unfilled}, or remove that condition.`);
  return value;
}

/** A rule in a few words, with the labels and the percentages of its form. */
export function summary(fields, rule) {
  const form = toForm(fields, rule);
  const few = (values) => values.slice(0, 3).join(", ") + (values.length > 3 ? ` and ${values.length - 3} more` : "");
  function said(field) {
    const value = form[field.name];
    if (field.control === "selection") return Object.entries(value).map(([column, each]) => `${column} ${few(listed(each))}`).join("; ");
    return isTyped(field) ? value + (field.is_percent ? "%" : "") : typeof value === "boolean" ? FORMATS.flag(value) : listed(value).join(", ");
  }
  const own = fields.filter(({ name }) => name in rule && name !== "name" && name !== "priority");
  return own.filter(said).map((field) => `${field.label} ${said(field)}`).join(" · ");
}

/** `source` is { scenario, columns, competitors }: where the data's own choices come from. */
export function Fields({ fields, form, onChange, source }) {
  return html`<div class="fields">${fields.map((field) => html`
    <${Field} key=${field.name} field=${field} source=${source} value=${form[field.name]} onChange=${(value) => onChange({ ...form, [field.name]: value })} />`)}
  </div>`;
}

function Field({ field, value, onChange, source }) {
  const { control, label, hint, choices, is_percent, is_required } = field;
  const named = (names) => names.map((name) => [name, name === null ? "Automatic" : heading(typeof name === "boolean" ? FORMATS.flag(name) : String(name))]);
  switch (control) {
    case "choice":
      return html`<${Select} label=${label} value=${value ?? field.default} options=${named(choices)} onChange=${onChange} />`;
    case "competitor": {
      const none = [undefined, is_required ? "Choose one" : "None: today's prices"];
      const names = distinct([...source.competitors, ...listed(value)]);
      return html`<${Select} label=${label} value=${value} options=${[none, ...named(names)]} onChange=${onChange}
        hint=${names.length ? "" : "Give a column the role “competitor” on the Data screen"} />`;
    }
    case "flag":
      return html`<div class="whole"><${Check} checked=${value ?? field.default} onChange=${onChange}>${label}<//></div>`;
    case "columns":
      return html`<${Columns} label=${label} chosen=${listed(value)} columns=${source.columns} onChange=${onChange} />`;
    case "selection":
      return html`<${Selection} label=${label} where=${value ?? {}} source=${source} onChange=${onChange} />`;
    default:
      return html`<${TextInput} label=${label} hint=${hint} unit=${is_percent ? "%" : ""} value=${value} onText=${onChange} required=${is_required} />`;
  }
}

const Columns = ({ label, chosen, columns, onChange }) => html`
  <fieldset class="whole">
    <legend class="label">${label}</legend>
    <div class="options">${distinct([...columns, ...chosen]).map((column) => html`
      <${Check} checked=${chosen.includes(column)} onChange=${() => onChange(toggled(chosen, column))}>${heading(column)}<//>`)}
    </div>
    <span class="hint">With none ticked, all its prices are one group</span>
  </fieldset>`;

function Selection({ label, where, source, onChange }) {
  const free = source.columns.filter((column) => !(column in where)).map((column) => [column, heading(column)]);
  const first = [null, Object.keys(where).length ? "Narrow further by…" : "All prices. Narrow by…"];
  return html`
    <fieldset class="whole">
      <legend class="label">${label}</legend>
      ${Object.entries(where).map(([column, values]) => html`
        <${Values} key=${column} column=${column} chosen=${listed(values).map(String)} scenario=${source.scenario}
          onChange=${(chosen) => onChange({ ...where, [column]: chosen })} onRemove=${() => onChange(without(where, column))} />`)}
      <${Select} isBare label="${label}: add a condition" value=${null} options=${[first, ...free]} onChange=${(column) => column && onChange({ ...where, [column]: [] })} />
    </fieldset>`;
}

function Values({ column, chosen, scenario, onChange, onRemove }) {
  const [search, setSearch] = useState("");
  const found = useLoaded(`scenarios/${scenario}/values?${new URLSearchParams({ column, search })}`);
  const list = ({ values, more }) => {
    const hidden = chosen.filter((value) => !values.some((each) => each.value === value)).map((value) => ({ value }));
    return html`
      <div class="values">
        ${[...hidden, ...values].map(({ value, label, rows }) => html`
          <${Check} key=${value} checked=${chosen.includes(value)} onChange=${() => onChange(toggled(chosen, value))}>
            <span class="grow">${label ? html`${label} <span class="small">${value}</span>` : value}</span><span class="small">${rows}</span>
          <//>`)}
        ${(more > 0 || !values.length) && html`<p class="small">${more ? `Search for any of ${counted(more, "other")}.` : "Nothing matches. Try fewer letters."}</p>`}
      </div>`;
  };
  return html`
    <div class="condition" role="group" aria-label=${heading(column)}>
      <div class="actions">
        <b class="grow">${heading(column)} <span class="small">${chosen.length} chosen</span></b>
        <input type="search" placeholder="Search" aria-label="Search ${column}" onInput=${({ target }) => setSearch(target.value)}
          onKeyDown=${(event) => event.key === "Enter" && event.preventDefault()} />
        <button type="button" onClick=${onRemove}>Remove</button>
      </div>
      <${Loaded} from=${found} doing="Listing the values">${list}<//>
    </div>`;
}
