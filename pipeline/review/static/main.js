// The list of recordings, and the way between it and the viewer.

import { $, applyCorrections, element, json, showError, showStale } from "./page.js";
import { openViewer } from "./viewer.js";

let listed = null; // as last shown, so that "next" keeps its order while recordings are corrected

function listRow(item) {
  const number = (value) => element("td", { className: "number" }, value);
  const state = [item.excluded && "excluded", item.checked ? "✓ checked" : "not checked", item.pending && "not applied"];
  return element(
    "tr",
    {},
    element("td", {}, element("a", { href: `#${item.code}` }, item.name), item.about && ` ${item.about}`),
    element("td", { className: "reasons" }, item.reasons.join(", ")),
    number(item.seconds ? (item.seconds / 60).toFixed(1) : "–"),
    number(item.seconds ? `${Math.round((100 * item.usable) / item.seconds)}%` : "–"),
    number(item.corrections && String(item.corrections)),
    element("td", {}, state.filter(Boolean).join(", ")),
  );
}

async function showList() {
  const { blind, recordings, stale } = await json("recordings");
  const count = (test) => recordings.filter(test).length;
  const pending = recordings.filter((item) => item.pending).map((item) => item.code);
  listed = recordings;
  $("mode").textContent = blind ? "blind" : "unblinded: the report will say so";
  $("summary").textContent =
    `${recordings.length} recordings: ${count((item) => item.reasons.length)} doubtful, ` +
    `${count((item) => item.checked)} checked, ${count((item) => item.excluded)} excluded. ` +
    "A doubt is a reason to look, not to exclude: disease, too, changes the EEG.";
  $("recordings").replaceChildren(...recordings.map(listRow));
  $("apply-all").hidden = !pending.length;
  $("apply-all").textContent = `Apply all corrections (${pending.length} to clean again)`;
  $("apply-all").onclick = () => applyCorrections(pending).then(showList);
  showStale(stale);
}

async function route() {
  const code = location.hash.slice(1);
  $("error").hidden = true;
  $("viewer").hidden = !code;
  $("list").hidden = Boolean(code);
  if (!code || !listed) await showList();
  if (code) await openViewer(code, listed);
}

$("error").onclick = () => ($("error").hidden = true);
addEventListener("unhandledrejection", (event) => showError(event.reason));
addEventListener("hashchange", route);
route();
