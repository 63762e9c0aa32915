// The state of the review screen, and what its keys and buttons do.

import { counted, readNumber, toggled, useEffect, useRef, useState } from "../view.js";
import { attempt, tell, useLoaded } from "../server.js";
import { undo } from "../screens/rules.js";
import { isGroup, isLocked } from "./grid.js";

const BLOCK = 50; // Lines are fetched in blocks, with one to spare on each side of the view.
const UNFILTERED = { search: "", show: "all", filters: {} };

export function useReview(scenario, searchRef) {
  const path = `scenarios/${scenario.id}`, gridRef = useRef();
  const [query, setQuery] = useState({ ...UNFILTERED, group: null, opened: [], sort: null, descending: false });
  const [view, setViewTo] = useState({ first: 0, count: 20 });
  const [wanted, setCursor] = useState(0), [selection, setSelection] = useState([]); // Keys, or "all".
  const [editor, setEditor] = useState(null), [note, setNote] = useState(""), [saved, setSaved] = useState(0);
  const [isOpening, setOpening] = useState(true);
  const start = Math.max(0, Math.floor(view.first / BLOCK) - 1) * BLOCK;
  const loaded = useLoaded(`${path}/grid`, [Math.max(saved, scenario.revision), scenario.run.id], { query, start, size: 4 * BLOCK, at_once: isOpening });
  useEffect(() => { if (loaded.data) setOpening(false); }, [loaded.data]);
  const page = loaded.data, lineAt = (at) => page?.lines[at - page.start];
  const cursor = Math.max(0, Math.min(wanted, (page?.length ?? 1) - 1)), current = lineAt(cursor);
  const focus = () => gridRef.current?.focus();

  async function send(edit, seen = page.revision) {
    const done = await attempt("POST", `${path}/edits`, { ...edit, digest: page.digest }, { seen, early: true });
    if (done?.revision) setSaved(done.revision);
    if (done) tell(done.count ? `Saved. ${done.text}.` : `${done.text}.`);
    return done;
  }

  /** What the buttons and keys act on: the selection, or else the line at the cursor. */
  function findTarget() {
    if (selection === "all") return page.matching ? { text: `all ${counted(page.matching, "price")} that match`, rows: { query } } : null;
    if (selection.length) return { text: counted(selection.length, "selected price"), rows: { keys: selection } };
    if (!isGroup(current)) return current ? { text: "this price", rows: { keys: [current._key] }, isCursor: true } : null;
    return { text: `this group of ${counted(current.prices, "price")}`, rows: { query: { ...query, filters: { ...query.filters, [query.group]: current._group } } } };
  }
  const target = page && findTarget();

  async function act(action) {
    if (!target) return;
    const isShown = JSON.stringify(loaded.body.query) === JSON.stringify(query);
    if (target.rows.query && !isShown) return tell("The list is still loading. Try again when it is on show.");
    const isDecision = action === "approve" || action === "reject";
    // Among the undecided, the next price moves up by itself.
    if (isDecision && target.isCursor && query.show !== "undecided") setCursor(cursor + 1);
    if (!(await send({ action, ...target.rows, note: isDecision ? note : "" }))) return;
    if (!target.isCursor) setSelection([]);
    if (isDecision && note) setNote("");
  }

  function moveTo(to, isExtending) {
    const at = Math.max(0, Math.min(to, page.length - 1));
    if (isExtending && selection !== "all") {
      const passed = range(Math.abs(at - cursor) + 1).map((step) => lineAt(Math.min(at, cursor) + step));
      if (passed.includes(undefined)) return tell("That range is too long. Filter the prices, and select all that match.");
      setSelection(distinct([...selection, ...passed.filter((line) => !isGroup(line)).map(({ _key }) => _key)]));
    }
    setCursor(at);
  }

  function refine(changes) {
    setQuery({ ...query, ...changes });
    setSelection([]);
    setCursor(0);
    if (gridRef.current) gridRef.current.scrollTop = 0;
  }

  /** False if the text is no price, and the editor stays open. */
  function commit(text, step, isLeaving) {
    const price = readNumber(text), isUntouched = !editor.isTyped && price === editor.price;
    if (!(price > 0)) tell(`“${text}” is not a price, and was not saved. Type one such as 2.49, or press Escape.`, true);
    if (!(price > 0) && !isLeaving) return false;
    if (price > 0 && !isUntouched) send({ action: "override", ...editor.rows, price }, editor.seen);
    setEditor(null);
    if (!isLeaving) focus();
    if (step) moveTo(cursor + step);
    return true;
  }

  /** A price that is typed in a selected row goes to the whole selection. */
  function startEditing(row, typed) {
    const rows = isSelected(row) ? target.rows : { keys: [row._key] };
    setEditor({ key: row._key, rows, price: row.final, text: typed ?? String(row.final), isTyped: Boolean(typed), seen: page.revision });
  }

  const isSelected = (line) => !isGroup(line) && (selection === "all" || selection.includes(line._key));
  const toggleGroup = ({ _group }, open) => open !== query.opened.includes(_group) && setQuery({ ...query, opened: toggled(query.opened, _group) });
  const toggleRow = ({ _key }) => setSelection(selection === "all" ? [] : toggled(selection, _key));
  const toggleAll = () => setSelection(selection === "all" ? [] : "all");

  function commandFor({ key, shiftKey, ctrlKey, metaKey, altKey }) {
    const letter = key.toLowerCase(), row = isGroup(current) ? undefined : current;
    if (ctrlKey || metaKey) return { z: () => undo(scenario, page.revision), a: toggleAll }[letter];
    if (altKey) return undefined;
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: view.count - 1, PageUp: 1 - view.count, End: Infinity, Home: -Infinity }[key];
    if (step) return () => moveTo(cursor + step, shiftKey);
    if (row && /^[\d.]$/.test(key)) return () => startEditing(row, key);
    const onLine = row ? { enter: () => startEditing(row), f2: () => startEditing(row), " ": () => toggleRow(row) }
      : current && { enter: () => toggleGroup(current), " ": () => toggleGroup(current), arrowright: () => toggleGroup(current, true), arrowleft: () => toggleGroup(current, false) };
    return {
      ...onLine,
      a: () => act("approve"),
      r: () => act("reject"),
      o: () => act("reopen"),
      k: () => act("keep"),
      l: () => act(target?.isCursor && isLocked(row) ? "unlock" : "lock"),
      delete: () => act("unlock"),
      escape: () => setSelection([]),
      "/": () => searchRef.current.focus(),
    }[letter];
  }

  function onKey(event) {
    const command = event.target === gridRef.current && commandFor(event);
    if (!command) return;
    event.preventDefault();
    command();
  }

  return {
    loaded, page, lineAt, query, view, cursor, current, selection, editor, note, target, gridRef,
    act, moveTo, refine, commit, startEditing, toggleGroup, toggleRow, toggleAll, onKey, setNote, isSelected,
    setView: (first, count) => setViewTo((old) => (old.first === first && old.count === count ? old : { first, count })),
    stopEditing: () => { setEditor(null); focus(); },
    clearFilters: () => refine(UNFILTERED),
  };
}
