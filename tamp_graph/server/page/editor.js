// The editor's panel: its tools, and a card for each region and robot.

import { call } from "./api.js";
import { app, attempt, update, watch } from "./app.js";
import { $, download, fill, html } from "./dom.js";
import { edit, redo, remove, rename, settled, undo } from "./draft.js";
import { badge } from "./marks.js";
import * as sketching from "./sketching.js";

const SHAPES = ["cells", "points", "nodes", "rect", "polygon"];
const USES = { "visit,end": "any mission", visit: "visits and jobs", end: "ends only", avoid: "avoiding only", "avoid,end": "avoiding, ends" };

let redrawing = null; // [part, name], whose shape or start the next drawing replaces

const toolInput = (name) => $("tools").querySelector(`[value=${name}]`);

function takeTool(name, target = null) {
  redrawing = target;
  toolInput(name).checked = true;
  sketching.sketch();
  const tool = sketching[name]?.((drawn) => place(name === "robot" ? "robots" : "regions", drawn)) ?? null;
  if (tool && target) tool.hint = `${target[1]}: ${tool.hint}`;
  update({ tool });
}

async function place(part, drawn) {
  let name = redrawing?.[1];
  const kept = await edit((copy) => {
    const isFree = (each) => !copy[part].has(each) && !(part === "regions" && app.site.region(each));
    for (let number = 1; !name; number++) name = [`${part === "robots" ? "r" : "region"}${number}`].find(isFree);
    const rest = Object.entries(copy[part].get(name) ?? {}).filter(([key]) => key !== "at" && !SHAPES.includes(key));
    copy[part].set(name, { ...drawn, ...Object.fromEntries(rest) });
  });
  if (!kept || app.tab !== "edit") return;
  if (redrawing) return takeTool("none");
  const input = [...$(`edit-${part}`).querySelectorAll("[type=text]")].find((each) => each.value === name);
  input.focus();
  input.select();
}

function card(part, name, index, mark, tool, fields) {
  const key = (what) => ({ "data-key": `${index} ${what}`, "aria-label": `${what} ${name}` });
  const onchange = ({ target }) => edit((copy) => rename(copy, part, name, target.value.trim().normalize()));
  const nameNow = () => Object.keys(app.source.edits[part])[index]; // a click may follow a renaming at once
  const redraw = async () => (await settled(), takeTool(tool, [part, nameNow()]));
  const verb = part === "robots" ? "Move" : "Redraw";
  const set = (field, value) => edit((copy) => (copy[part].get(nameNow())[field] = value));
  return html(
    "li",
    {},
    html(
      "div",
      { class: "row" },
      mark,
      html("input", { type: "text", value: name, maxlength: 200, spellcheck: "false", ...key("Name of"), onchange }),
      html("button", { ...key(verb), onclick: redraw }, verb),
      html("button", { ...key("Delete"), onclick: () => edit((copy) => remove(copy, part, nameNow())) }, "Delete"),
    ),
    html("div", { class: "row" }, fields(key, set)),
  );
}

function numberField(text, about, value, set, step = "any") {
  const onchange = ({ target }) => set(target.value === "" ? undefined : target.valueAsNumber);
  return html("label", {}, `${text} `, html("input", { type: "number", min: 0, step, value, ...about, onchange }));
}

function regionCard([name, region], index) {
  const tool = ["rect", "polygon"].find((shape) => region[shape]) ?? "pick";
  const use = String(app.site.region(name)?.use);
  const options = Object.entries(USES).map(([value, text]) => html("option", { value, selected: value === use }, text));
  return card("regions", name, index, null, tool, (key, set) => [
    html("label", {}, "For ", html("select", { ...key("Use of"), onchange: ({ target }) => set("use", target.value.split(",")) }, options)),
    numberField("Dwell, s", key("Dwell of"), region.dwell ?? 0, (value) => set("dwell", value)),
  ]);
}

const robotCard = ([name, robot], index) =>
  card("robots", name, index, badge(name, ""), "robot", (key, set) => [
    numberField("Speed", key("Speed of"), robot.speed ?? 1, (value) => set("speed", value)),
    numberField("Loads at once", key("Capacity of"), robot.capacity ?? 1, (value) => set("capacity", value), 1),
  ]);

function draw() {
  const { site, source, tab } = app;
  if (tab !== "edit" || !site) return;
  const regions = Object.entries(source.edits.regions);
  const none = html("li", { class: "note" }, "Choose a shape above, and draw the first region on the map.");
  fill($("edit-regions"), regions.length ? regions.map(regionCard) : none);
  fill($("edit-robots"), Object.entries(source.edits.robots).map(robotCard));
  [$("undo").disabled, $("redo").disabled] = [!source.past.length, !source.future.length];
  $("pick-name").textContent = site.shapes[0].replace(/^./, (letter) => letter.toUpperCase());
  toolInput("polygon").parentElement.hidden = site.shapes.includes("cells");
  $("radius-row").hidden = !(site.grid?.metric || site.graph?.placed);
  $("radius").value = source.edits.robot_radius ?? 0;
  $("saved").textContent = "";
}

$("download").onclick = attempt(async () => {
  await settled();
  const { source } = app;
  download(source.file, (await call("POST", `${source.path}/file`, source.edits)).text);
  source.saved = source.edits;
  const where = source.bare ? "It names the map by its full path." : "Put it in the old file's place. It has none of that file's comments.";
  fill($("saved"), `${where} Then run `, html("code", {}, "tamp-graph build"), " on it to share the site.");
});
$("tools").onchange = ({ target }) => takeTool(target.value);
$("radius").onchange = () => edit((copy) => (copy.robot_radius = $("radius").valueAsNumber || 0));
$("undo").onclick = undo;
$("redo").onclick = redo;

addEventListener("keydown", (event) => {
  const typing = event.target.matches("[type=text], [type=number]") && event.target.value !== event.target.defaultValue;
  if (app.tab !== "edit" || typing || !(event.ctrlKey || event.metaKey) || !/^[zy]$/i.test(event.key)) return;
  event.preventDefault();
  (event.shiftKey || /y/i.test(event.key) ? redo : undo)();
});

watch("site tab", draw);
watch("tab", () => (app.tab === "edit" ? takeTool("none") : sketching.sketch()));
