// A heat map as a real table, so that it can be read, copied and printed.

/** Green above zero and orange below; `strength` runs from −1 to 1. */
function paint(node, strength) {
  const depth = Math.min(1, Math.abs(strength));
  node.style.background = `rgba(${strength < 0 ? "226, 132, 58" : "52, 160, 141"}, ${0.8 * depth})`;
}

/** `cell(row, column)` gives { text, strength, tip, className }, or nothing for an empty cell. */
function heatTable({ rows, columns, rowHeader, columnHeader, cell }) {
  function square(row, column) {
    const entry = cell(row, column);
    if (!entry) return element("td", { className: "empty" }, "·");
    const node = element("td", { title: entry.tip, className: entry.className ?? "" }, entry.text);
    paint(node, entry.strength);
    return node;
  }
  const head = element("tr", {}, element("td"), ...columns.map((column, at) => element("th", { scope: "col" }, columnHeader(column, at))));
  const lines = rows.map((row, at) =>
    element("tr", {}, element("th", { scope: "row" }, rowHeader(row, at)), ...columns.map((column) => square(row, column))));
  return element("table", { className: "heat" }, element("thead", {}, head), element("tbody", {}, ...lines));
}
