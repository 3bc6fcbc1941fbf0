// The query box. A result's rows go into a table, and the nodes in them onto the stage.

import { element, find, tableCell } from "./dom.js";
import { counted, explained, numeral } from "./words.js";

/** @param {import("./explorer.js").Explorer} explorer */
export function showQueryBox(explorer) {
  const { query } = explorer.source;
  if (!query) return;
  const [opener, panel, outcome, stop] = ["#open-query", "#query", "#outcome", "#stop"].map((it) =>
    find(it),
  );
  const [text, menu] = [find("#text", HTMLTextAreaElement), find("#examples", HTMLSelectElement)];
  let running = new AbortController();

  /** @param {string} words */
  const report = (words, className = "quiet") =>
    Object.assign(outcome, { textContent: words, className });

  const run = async () => {
    running.abort();
    const [own, start] = [(running = new AbortController()), performance.now()];
    report("Running…");
    stop.hidden = false;
    find("#rows").replaceChildren();
    try {
      const result = await query(text.value, own.signal);
      report(summary(result, performance.now() - start));
      fillTable(result);
      if (result.drawing) explorer.showDrawing(result.drawing);
    } catch (error) {
      if (own === running) report(explained(error), own.signal.aborted ? "quiet" : "error");
    }
    if (own === running) stop.hidden = true;
  };

  const { examples } = explorer.overview;
  text.value = examples[0].text;
  menu.append(...examples.map((it) => element("option", { value: it.text }, it.title)));
  menu.onchange = () => {
    [text.value, menu.value] = [menu.value, ""];
    run();
  };
  text.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run();
  };
  find("#run").onclick = run;
  stop.onclick = () => running.abort();
  opener.hidden = false;
  opener.onclick = () => {
    panel.hidden = !panel.hidden;
    opener.ariaExpanded = String(!panel.hidden);
    text.focus();
  };
}

/** @param {Result} result @param {number} milliseconds */
function summary({ rows, hasMore, nodeCount, drawing }, milliseconds) {
  const found = `${hasMore ? "The first " : ""}${counted(rows.length, "row")}, in ${numeral(Math.ceil(milliseconds))} ms.`;
  if (!drawing)
    return rows.length ? `${found} To draw nodes, name a column node, or two src and dst.` : found;
  const drawn = drawing.nodes.length;
  return drawn < nodeCount
    ? `${found} ${numeral(drawn)} of their ${counted(nodeCount, "node")} are drawn.`
    : found;
}

/** @param {Result} result */
function fillTable({ columns, rows }) {
  const head = columns.map((name, at) => element("th", { className: typeof rows[0]?.[at] }, name));
  const body = rows.map((row) => element("tr", {}, ...row.map(tableCell)));
  find("#rows").replaceChildren(
    element("thead", {}, element("tr", {}, ...head)),
    element("tbody", {}, ...body),
  );
}
