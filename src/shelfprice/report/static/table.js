// A table that sorts, filters and holds only one page of rows in the document.

const PAGE_SIZE = 10;
const MOST_PRINTED = 500;

/**
 * `columns`: { label, values, format, numeric, className?, cell?(row) }. `rows`: their first order.
 * Options: `filters`, each { label, options, keeps(choice, row) }; `searched`, arrays of text;
 * `onSelect(row, byReader)`, which makes rows selectable.
 */
function dataTable(columns, rows, { filters = [], searched = [], onSelect } = {}) {
  const body = element("tbody");
  const pages = pager("Rows", PAGE_SIZE, () => draw());
  const sizes = choice("Rows a page", asOptions([PAGE_SIZE, 25, 100, MOST_PRINTED]), () => {
    pages.size = sizes.get();
    refilter();
  });
  const search = element("input", { type: "search", placeholder: "Any text", oninput: refilter });
  const choices = filters.map(({ label, options }) => choice(label, [[undefined, "All"], ...options], refilter));
  const headers = columns.map(header);
  let ordered = rows, shown = rows, selected, texts;

  function header(column) {
    const cell = element("th", { scope: "col", className: classOf(column) });
    cell.append(element("button", { onclick: () => sortBy(column, cell) }, column.label));
    return cell;
  }

  function sortBy(column, cell) {
    const descending = cell.ariaSort ? cell.ariaSort === "ascending" : column.numeric;
    headers.forEach((other) => (other.ariaSort = null));
    cell.ariaSort = descending ? "descending" : "ascending";
    ordered = sortRows(rows, column, descending);
    refilter();
  }

  function refilter() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) texts ??= range(rows.length).map((row) => searched.map((values) => values[row]).join(" ").toLowerCase());
    const chosen = choices.map((control) => control.get());
    shown = ordered.filter((row) =>
      filters.every(({ keeps }, at) => chosen[at] === undefined || keeps(chosen[at], row)) &&
      words.every((word) => texts[row].includes(word)));
    pages.page = 0;
    draw();
  }

  function draw() {
    const page = pages.slice(shown);
    if (onSelect && !page.includes(selected)) onSelect((selected = page[0]), false);
    body.replaceChildren(...page.map(line));
  }

  function line(row) {
    const node = element("tr", {}, ...columns.map((column) =>
      element("td", { className: classOf(column) }, column.cell?.(row) ?? column.format(column.values[row]))));
    if (!onSelect) return node;
    node.tabIndex = 0;
    node.ariaCurrent = String(row === selected);
    node.onclick = () => {
      for (const other of body.children) other.ariaCurrent = String(other === node);
      onSelect((selected = row), true);
    };
    node.onkeydown = ({ key }) => key === "Enter" && node.click();
    return node;
  }

  draw();
  const isLong = rows.length > PAGE_SIZE;
  const controls = choices.map((control) => control.node);
  if (searched.length && (isLong || onSelect)) controls.unshift(element("label", {}, span("label", "Search"), search));
  const table = element("table", { className: "data" }, element("thead", {}, element("tr", {}, ...headers)), body);
  return box("listing", box("controls", ...controls), box("scroll", table),
    isLong || onSelect ? box("foot", isLong ? sizes.node : span(""), pages.node) : null);
}

const classOf = (column) => column.className ?? (column.numeric ? "number" : "");

/** Rows in the order of a column, blanks last. Text is ranked once for each distinct value. */
function sortRows(rows, { values, numeric }, descending) {
  const ranks = numeric ? null : new Map(sortedOptions(values).map(([value], rank) => [value, rank]));
  const keys = numeric ? values : values.map((value) => ranks.get(value));
  const sign = descending ? -1 : 1;
  return [...rows].sort((a, b) => (values[a] === null) - (values[b] === null) || sign * (keys[a] - keys[b]));
}
