// The grid of prices. Only the lines in view are in the document, and the server holds the rest.

import { counted, html, useLayoutEffect, useRef } from "../view.js";

const LINE = 44; // Pixels, as in the style sheet.
const HEADER = 34;

export const isGroup = (line) => line !== undefined && "_group" in line;
export const isLocked = (row) => row.locked_price !== null;
export const nameOf = (row, facets) => row[facets.name] || row.item;
const isTyped = (row) => row.final !== row.recommended;
const direction = (value) => (value > 1e-9 ? "up" : value < -1e-9 ? "down" : "small");
const signed = (format, value) => html`<span class=${direction(value)}>${Math.abs(value) > 1e-9 ? format(value) : "–"}</span>`;

export function reasonOf(row, isDraft) {
  if (isTyped(row)) return `Your price, in place of ${FORMATS.price(row.recommended)}.`;
  return row.reason || (isDraft ? "The reason follows." : "");
}

export const violationOf = (row) => (row.breaks ? `Breaks ${row.breaks}.` : "");

export function cautionOf(row) {
  const isUnseen = row.final < (row.lowest_seen ?? 0) || row.final > (row.highest_seen ?? Infinity);
  return (isTyped(row) ? isUnseen && "Outside the prices ever seen." : row.caution && `${heading(row.caution)}.`) || "";
}

function columnsOf(facets) {
  const places = ["zone", "channel", "date"].filter((name) => name in facets.columns);
  const figure = (name, label, width, cell) => ({ name, label, width, cell, className: "number" });
  return [
    { name: facets.name ?? "item", label: "Item", width: "minmax(130px, 1.2fr)", className: "item",
      cell: (row) => html`<b>${nameOf(row, facets)}</b>${row[facets.name] && html`<span class="small">${row.item}</span>`}` },
    ...places.map((name) => ({ name, label: heading(name), width: name === "date" ? "92px" : "minmax(76px, 0.4fr)", cell: (row) => row[name] })),
    figure("current_price", "Current", "70px", (row) => FORMATS.price(row.current_price)),
    figure("recommended", "Recommended", "116px", (row) => FORMATS.price(row.recommended)),
    figure("final", "Final", "92px"),
    figure("change", "Change", "78px", (row) => signed(FORMATS.change, row.change)),
    facets.has_profit ? figure("gain", "Profit ±", "76px", (row) => signed(FORMATS.gain, row.gain)) : figure("units", "Units", "76px", (row) => FORMATS.units(row.units)),
    { name: "status", label: "Decision", width: "100px", className: "decision",
      cell: (row) => row.status && html`<span class="tag ${row.status === "approved" ? "good" : "warm"}">${heading(row.status)}</span>` },
  ];
}

const LOCK = html`<svg class="lock" viewBox="0 0 12 14" role="img" aria-label="Locked"><path d="M3 6V4a3 3 0 0 1 6 0v2" /><rect x="1" y="6" width="10" height="7" rx="1" /></svg>`;

/** `review` is the screen's state and actions: see `useReview`. */
export function Grid({ review, facets, isDraft }) {
  const { page, lineAt, cursor, query, editor } = review, holder = review.gridRef;
  const columns = columnsOf(facets);
  const narrowest = columns.reduce((sum, { width }) => sum + Number(width.match(/\d+/)), 30);
  const measure = () => review.setView(Math.floor(holder.current.scrollTop / LINE), Math.ceil((holder.current.clientHeight - HEADER) / LINE));
  useLayoutEffect(() => {
    const observer = new ResizeObserver(() => holder.current && measure());
    observer.observe(holder.current);
    return () => observer.disconnect();
  }, []);
  useLayoutEffect(() => {
    const node = holder.current, top = cursor * LINE;
    node.scrollTop = Math.min(top, Math.max(node.scrollTop, top + LINE + HEADER - node.clientHeight));
    measure();
  }, [cursor, query.search, query.show]);

  function line(at) {
    const row = lineAt(at), isSelected = row !== undefined && review.isSelected(row);
    const shared = { key: at, id: `line-${at}`, role: "row", "aria-rowindex": at + 2, style: { top: `${HEADER + at * LINE}px` } };
    const className = `line ${at === cursor ? "cursor" : ""}`;
    if (!row) return html`<div ...${shared} class=${className}></div>`;
    if (isGroup(row)) {
      return html`
        <div ...${shared} class="${className} group" aria-expanded=${query.opened.includes(row._group)} onClick=${() => { review.moveTo(at); review.toggleGroup(row); }}>
          <span role="gridcell"><b>${row.label ?? "(blank)"}</b> ${row.label !== row._group && html`<span class="small">${row._group}</span>`}</span>
          <span role="gridcell" class="small">${FORMATS.integer(row.changed)} of ${counted(row.prices, "price")} change · ${FORMATS.integer(row.approved)} approved · ${FORMATS.integer(row.undecided)} to decide</span>
          <span role="gridcell" class="number">${facets.has_profit && signed(FORMATS.gain, row.gain)}</span>
        </div>`;
    }
    const final = editor?.key === row._key ? html`<${PriceInput} review=${review} label="Final price of ${nameOf(row, facets)}" />` : html`
      <span class="final ${isTyped(row) ? "typed" : ""} ${row.breaks ? "broken" : ""}" onClick=${(event) => { event.stopPropagation(); review.moveTo(at); review.startEditing(row); }}>
        ${isLocked(row) && LOCK}${FORMATS.price(row.final)}
      </span>`;
    return html`
      <div ...${shared} class=${className} aria-selected=${isSelected} onClick=${({ shiftKey }) => review.moveTo(at, shiftKey)}>
        <span role="gridcell" class="pick"><input type="checkbox" tabindex="-1" aria-label="Select ${nameOf(row, facets)}" checked=${isSelected}
          onClick=${({ shiftKey }) => { if (!shiftKey) review.toggleRow(row); holder.current.focus(); }} /></span>
        ${columns.map(({ cell, className: kind }) => html`<span role="gridcell" class=${kind}>${cell ? cell(row) : final}</span>`)}
        <span role="gridcell" class="why"><span class="caution">${violationOf(row)}</span> ${reasonOf(row, isDraft)} <span class="caution">${cautionOf(row)}</span></span>
      </div>`;
  }

  const header = ({ name, label, className }) => html`
    <span role="columnheader" class=${className} aria-sort=${query.sort === name ? (query.descending ? "descending" : "ascending") : null}>
      <button onClick=${() => review.refine({ sort: name, descending: query.sort === name ? !query.descending : className === "number" })}>${label}</button>
    </span>`;
  const first = Math.max(0, review.view.first - 4), last = Math.min(page.length, review.view.first + review.view.count + 5);
  return html`
    <div class="grid" ref=${holder} role=${query.group ? "treegrid" : "grid"} tabindex="0" aria-label="Prices" aria-multiselectable="true" aria-describedby="grid-keys"
      aria-rowcount=${page.length + 1} aria-activedescendant=${page.length ? `line-${cursor}` : null}
      style=${{ "--columns": `30px ${columns.map(({ width }) => width).join(" ")}` }} onScroll=${measure} onKeyDown=${review.onKey}>
      <div class="lines" role="rowgroup" style=${{ height: `${HEADER + page.length * LINE}px`, minWidth: `${narrowest}px` }}>
        <div class="line head" role="row" aria-rowindex="1">
          <span role="columnheader" class="pick"><input type="checkbox" aria-label="Select all that match" checked=${review.selection === "all"} onChange=${review.toggleAll} /></span>
          ${columns.map(header)}<span role="columnheader" class="why">Why</span>
        </div>
        ${range(Math.max(0, last - first)).map((at) => line(first + at))}
      </div>
      ${!page.length && html`<p class="nothing">No price matches. <button onClick=${review.clearFilters}>Clear the search and filters</button></p>`}
    </div>`;
}

function PriceInput({ review: { editor, commit, stopEditing }, label }) {
  const input = useRef(), isDone = useRef(false);
  useLayoutEffect(() => {
    input.current.value = editor.text;
    input.current.focus();
    if (!editor.isTyped) input.current.select();
  }, []);
  function end(step, isLeaving) {
    if (isDone.current) return;
    isDone.current = true; // Moving the focus away ends it a second time.
    if (step === null) stopEditing();
    else isDone.current = commit(input.current.value, step, isLeaving);
  }
  function onKeyDown(event) {
    event.stopPropagation();
    const step = { Enter: 0, Tab: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1, Escape: null }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    end(step, false);
  }
  return html`<input ref=${input} class="price" inputmode="decimal" aria-label=${label} onKeyDown=${onKeyDown} onBlur=${() => end(0, true)} onClick=${(event) => event.stopPropagation()} />`;
}
