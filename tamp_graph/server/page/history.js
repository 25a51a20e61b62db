// The committed plans, newest first.

import { call } from "./api.js";
import { app, complain, watch } from "./app.js";
import { $, figure, fill, html } from "./dom.js";
import { resultOf, showPlan } from "./result.js";

const PAGE = 20;

let [commits, wanted] = [null, PAGE];

async function load() {
  const { source, tab } = app;
  if (tab !== "history") return;
  const found = await call("GET", `${source.path}/history?last=${wanted}`);
  if (source !== app.source) return;
  commits = found.reverse();
  draw();
}

function item({ number, mission, by, at, plan }) {
  const open = app.shown?.number === number;
  const when = new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const onclick = () => showPlan(open ? null : { plan, mission, number });
  const summary = html(
    "button",
    { "data-key": number, "aria-pressed": String(open), onclick },
    html("strong", {}, `No. ${number} · distance ${figure(plan.cost)}${app.site.unit}, ${figure(plan.makespan)} s`),
    html("code", {}, mission),
    html("span", { class: "note" }, `${when} · ${by}`),
  );
  return html("li", {}, summary, open && resultOf(app.shown));
}

function draw() {
  $("older").hidden = !commits || commits.length < wanted;
  if (app.tab !== "history" || !commits) return fill($("commits"));
  fill($("commits"), commits.length ? commits.map(item) : html("li", { class: "note" }, "No plan has been committed."));
}

$("older").onclick = () => ((wanted *= 2), load().catch(complain));
watch("source", () => ([commits, wanted] = [null, PAGE]));
watch("tab state", () => load().catch(complain));
watch("shown site tab", draw);
