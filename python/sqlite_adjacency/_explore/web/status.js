// The words around the picture: the title, what is drawn and what is not, and any message.

import { find } from "./dom.js";
import { counted } from "./words.js";

/** @param {import("./explorer.js").Explorer} explorer */
export function showStatus(explorer) {
  const { title, nodeCount, edgeCount, directed } = explorer.overview;
  const edges = counted(edgeCount, directed ? "directed edge" : "undirected edge");
  document.title = find("#title").textContent = title;
  find("#counts").textContent = `${counted(nodeCount, "node")} · ${edges}`;
  find("#home").onclick = () => explorer.goHome();

  explorer.watch(() => {
    const { scene, home, pending } = explorer;
    find("#view").ariaBusy = String(pending > 0);
    find("#home").hidden = scene === home && !(home.discs.size && home.nodes.size);
    find("#drawn").textContent = [drawn(explorer), ...explorer.overview.notes].join(" ");
    say(explorer.message);
  });
}

/** @param {{ text: string, isError: boolean }} message */
export function say({ text, isError }) {
  Object.assign(find("#message"), { textContent: text, hidden: !text }).classList.toggle(
    "error",
    isError,
  );
}

/** @param {import("./explorer.js").Explorer} explorer */
function drawn({ picture: { dots, discs, lines }, scene, overview }) {
  const edges = lines.reduce((sum, it) => sum + ("node" in it.a ? it.edges : 0), 0);
  const closed = discs.filter((it) => !it.isOpen).length;
  const leftOut = scene.edges.leftOut + (closed ? (overview.discs?.edges.leftOut ?? 0) : 0);
  return [
    dots.length || !closed
      ? `Showing ${counted(dots.length, "node")} and ${counted(edges, "edge")}.`
      : "",
    closed ? "Click a disc to open its community." : "",
    leftOut ? `Left out the lightest ${counted(leftOut, "edge")}, for lack of room.` : "",
  ]
    .filter(Boolean)
    .join(" ");
}
