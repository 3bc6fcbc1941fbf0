// Starts the page.

import { showChecklist } from "./checklists.js";
import { showDetails } from "./details.js";
import { find } from "./dom.js";
import { Explorer } from "./explorer.js";
import { showLegend } from "./legend.js";
import { showQueryBox } from "./query.js";
import { savedSource } from "./saved.js";
import { showSearch } from "./search.js";
import { serverSource } from "./server.js";
import { showSlider } from "./slider.js";
import { Stage } from "./stage.js";
import { say, showStatus } from "./status.js";
import { explained } from "./words.js";

async function start() {
  /** @type {Saved | null} */
  const saved = JSON.parse(find("#data").textContent ?? "null");
  const source = saved ? savedSource(saved) : serverSource();
  const overview = await source.overview();
  const explorer = new Explorer(source, overview, new Stage());
  showStatus(explorer);
  showLegend(explorer);
  showChecklist(explorer, "labels");
  showChecklist(explorer, "types");
  showSlider(explorer);
  showSearch(explorer);
  showDetails(explorer);
  showQueryBox(explorer);

  document.onkeydown = (event) => {
    if (event.target instanceof HTMLElement && event.target.matches("textarea, [type=search]"))
      return;
    if (event.key === "Escape") explorer.clearChoice();
    if (event.key === "/") {
      event.preventDefault();
      find("#search").focus();
    }
  };
}

start().catch((error) => say({ text: explained(error), isError: true }));
