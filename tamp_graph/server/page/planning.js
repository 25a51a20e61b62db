// Asking for a plan, and committing it.

import { post } from "./api.js";
import { app, attempt, watch } from "./app.js";
import { $, fill, html } from "./dom.js";
import { hearState } from "./fleet.js";
import { markFault } from "./mission.js";
import { resultOf, showPlan } from "./result.js";

const SLOW_MS = 4000;
const form = $("request");

let searching = null;

async function plan(request) {
  const [own, revision] = [(searching = new AbortController()), app.state?.revision];
  const note = html("p", { class: "note" }, "Planning…");
  const slow = setTimeout(() => note.append(" The first search of a kind also compiles its solver."), SLOW_MS);
  $("go").textContent = "Stop";
  fill($("result"), note);
  try {
    const answer = await post(app.source, "plan", request, own.signal);
    if (answer.number) await hearState();
    const shown = { plan: answer, mission: request.mission, request, revision };
    if (!own.signal.aborted) showPlan(shown, answer.number ? answer.makespan : 0);
    $("result").scrollIntoView({ block: "nearest" });
  } catch (error) {
    if (own.signal.aborted) return;
    showPlan(null);
    if (error.code !== "bad_mission") throw error;
    markFault(error);
  } finally {
    clearTimeout(slow);
    note.remove();
    searching = null;
    $("go").textContent = "Plan";
  }
}

form.onsubmit = attempt((event) => {
  event.preventDefault();
  if (searching) return event.submitter && searching.abort();
  const [minimize, collision_free] = [form.minimize.value, form.apart.checked];
  return plan({ mission: app.mission, minimize, collision_free, time_limit: form.limit.valueAsNumber });
});

function commitButton({ plan: { number }, request, revision }) {
  if (number) return html("strong", { class: "push" }, `Committed as no. ${number}`);
  const onclick = attempt(() => plan({ ...request, commit: true }));
  const text = app.state?.revision === revision ? "Commit" : "The fleet has moved: plan again and commit";
  return app.state && html("button", { class: "primary push", "data-key": "commit", onclick }, text);
}

watch("shown state", () => fill($("result"), app.shown?.request && resultOf(app.shown, commitButton(app.shown))));
form.onchange = ({ target }) => ["minimize", "apart"].includes(target.name) && showPlan(null);
watch("mission", () => app.shown?.request && app.shown.mission !== app.mission && showPlan(null));
watch("source tab", () => searching?.abort());
