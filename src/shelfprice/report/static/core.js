// Elements, packed tables and number formats. Data reaches the page as text nodes, never as markup.

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

const span = (className, ...children) => element("span", { className }, ...children);
const box = (className, ...children) => element("div", { className }, ...children);
const caption = (text = "") => element("p", { className: "caption" }, text);
const range = (length) => Array.from({ length }, (_, at) => at);
const distinct = (values) => [...new Set(values)];
const collator = new Intl.Collator("en", { numeric: true });

/** A labelled list of [value, text] options, hidden while there is nothing to choose. */
function choice(label, options, onChange) {
  const select = element("select", { onchange: () => onChange(), ariaLabel: label });
  const node = element("label", {}, span("label", label), select);
  let values;
  function offer(entries) {
    values = entries.map(([value]) => value);
    select.replaceChildren(...entries.map(([, text]) => element("option", {}, text)));
    node.hidden = entries.length < 2;
  }
  offer(options);
  return { node, offer, get: () => values[select.selectedIndex] };
}

const asOptions = (values) => distinct(values).map((value) => [value, String(value ?? "(blank)")]);
const sortedOptions = (values) => asOptions(values).sort((a, b) => collator.compare(a[1], b[1]));

/** Buttons that step through a long list. `slice` gives the page on show. */
function pager(noun, size, onChange) {
  const status = element("span", { role: "status" });
  const button = (text, step) => element("button", { onclick: () => { self.page += step; onChange(); } }, text);
  const back = button("Previous", -1), next = button("Next", 1);
  const self = { node: box("pager", status, back, next), page: 0, size };
  self.slice = (list) => {
    const start = self.page * self.size, end = Math.min(list.length, start + self.size);
    const [first, last, all] = [start + 1, end, list.length].map(FORMATS.integer);
    status.textContent = list.length ? `${noun} ${first}–${last} of ${all}` : "Nothing matches";
    back.disabled = start === 0;
    next.disabled = end === list.length;
    back.hidden = next.hidden = back.disabled && next.disabled;
    return list.slice(start, end);
  };
  return self;
}

/** A packed table as a Map from name to { name, type, values }. */
function unpack(packed) {
  return new Map(packed.map(({ name, type, labels, values }) =>
    [name, { name, type, values: labels ? values.map((code) => labels[code]) : values }]));
}

/** The columns of a packed table whose names are ours, as plain arrays. */
const arrays = (packed) => Object.fromEntries([...unpack(packed)].map(([name, { values }]) => [name, values]));

function groupRows(values) {
  const groups = new Map();
  values.forEach((value, row) => (groups.get(value) ?? groups.set(value, []).get(value)).push(row));
  return groups;
}

const blank = (format) => (value) => (value === null || value === undefined ? "–" : format(value));

function numberFormat(least, most = least, options = {}) {
  const format = new Intl.NumberFormat("en-US", { minimumFractionDigits: least, maximumFractionDigits: most, ...options });
  return blank((value) => format.format(value).replace(/^-(?=[0.]*%?$)/, "").replace("-", "−"));
}

/** Whole numbers once they are large enough for decimals to be noise. */
function bySize(decimals, options) {
  const small = numberFormat(decimals, decimals, options), large = numberFormat(0, 0, options);
  return (value) => (Math.abs(value) >= 100 ? large : small)(value);
}

const FORMATS = {
  text: blank(String),
  date: blank(String),
  flag: blank((value) => (value ? "yes" : "no")),
  integer: numberFormat(0),
  number: numberFormat(0, 3),
  money: numberFormat(2),
  percent: numberFormat(1, 1, { style: "percent" }),
  price: numberFormat(2, 4),
  units: bySize(1),
  change: numberFormat(1, 1, { style: "percent", signDisplay: "exceptZero" }),
  gain: bySize(2, { signDisplay: "exceptZero" }),
};

/** The same decimals all down a column: none if its numbers are large. */
function columnFormat(values, decimals, options) {
  const sizes = values.filter((value) => value).map(Math.abs).sort((a, b) => a - b);
  const median = sizes[Math.floor(sizes.length / 2)], small = sizes[Math.floor(sizes.length / 8)];
  const places = median >= 100 && small >= 10 ? 0 : decimals;
  return numberFormat(places, places, options);
}

const isNumeric = (column) => column.type === "number" || column.type === "integer";
const heading = (name) => name.replaceAll("_", " ").trim().replace(/^./, (letter) => letter.toUpperCase());
