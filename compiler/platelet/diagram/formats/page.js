
"use strict";
// The pictures are in the page already, one for each view. This shows one and marks parts of it.
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const stage = byId("stage");
const CLICK_SLACK = 4; // pixels that a click may wander before it is a drag
const ZOOM_STEP = 1.3;
const LARGEST_FIT = 1.6; // pixels for a point

let view; // the one that is shown
let chosen = []; // its nodes that are picked
const camera = { x: 0, y: 0, scale: 1 }; // the point in the middle, and pixels for a point

function make(tag, text, onClick) {
  const element = document.createElement(tag);
  element.textContent = text;
  if (onClick) element.addEventListener("click", onClick);
  return element;
}

// Panning and zooming

function look(change) {
  Object.assign(camera, change);
  const width = stage.clientWidth / camera.scale;
  const height = stage.clientHeight / camera.scale;
  const box = [camera.x - width / 2, camera.y - height / 2, width, height];
  view.svg.setAttribute("viewBox", box.join(" "));
}

function fit() {
  const [width, height] = view.size;
  const room = Math.min(stage.clientWidth / width, stage.clientHeight / height);
  look({ x: width / 2, y: height / 2, scale: Math.min(LARGEST_FIT, 0.95 * room) || 1 });
}

// The place that is dx, dy pixels from the middle stays where it is.
function zoom(factor, dx = 0, dy = 0) {
  const scale = Math.min(12, Math.max(0.01, camera.scale * factor));
  const shift = 1 / camera.scale - 1 / scale;
  look({ x: camera.x + dx * shift, y: camera.y + dy * shift, scale });
}

const centre = ([left, top, right, bottom]) => [(left + right) / 2, (top + bottom) / 2];

function bringIntoView(node) {
  const [x, y] = centre(node.box);
  const inside = Math.abs(x - camera.x) * camera.scale < 0.45 * stage.clientWidth
    && Math.abs(y - camera.y) * camera.scale < 0.45 * stage.clientHeight;
  if (!inside || camera.scale < 0.6) look({ x, y, scale: Math.max(1, camera.scale) });
}

let dragged = 0;
stage.addEventListener("pointerdown", (down) => {
  if (down.button !== 0) return;
  const from = { ...camera };
  const listening = new AbortController();
  const { signal } = listening;
  dragged = 0;
  addEventListener("pointermove", (now) => {
    const dx = now.clientX - down.clientX, dy = now.clientY - down.clientY;
    dragged = Math.max(dragged, Math.hypot(dx, dy));
    if (dragged > CLICK_SLACK) look({ x: from.x - dx / from.scale, y: from.y - dy / from.scale });
  }, { signal });
  for (const end of ["pointerup", "pointercancel"]) {
    addEventListener(end, () => listening.abort(), { signal });
  }
});

stage.addEventListener("wheel", (event) => {
  event.preventDefault();
  const { left, top, right, bottom } = stage.getBoundingClientRect();
  const [x, y] = centre([left, top, right, bottom]);
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels / 400), event.clientX - x, event.clientY - y);
}, { passive: false });

// Picking and finding nodes

function choose(nodes) {
  chosen = nodes;
  const ids = new Set(nodes.map((node) => node.id));
  const into = view.edges.filter((edge) => ids.has(edge.to));
  const outOf = view.edges.filter((edge) => ids.has(edge.from));
  const kin = {
    parent: new Set(into.map((edge) => edge.from)),
    child: new Set(outOf.map((edge) => edge.to)),
    blanket: new Set(nodes.flatMap((node) => node.blanket)),
  };
  for (const node of view.nodes) {
    node.element.classList.toggle("chosen", ids.has(node.id));
    for (const kind in kin) node.element.classList.toggle(kind, kin[kind].has(node.id));
  }
  for (const edge of view.edges) {
    edge.element.classList.toggle("parent", ids.has(edge.to));
    edge.element.classList.toggle("child", ids.has(edge.from));
  }
  view.svg.classList.toggle("marking", nodes.length > 0);
  describe(nodes, kin);
}

function describe(nodes, kin) {
  byId("help").hidden = nodes.length > 0;
  byId("details").hidden = nodes.length === 0;
  byId("unfold").hidden = view === content.views[0];
  byId("name").textContent = nodes.map((node) => node.text).join(", ");
  byId("role").textContent = [...new Set(nodes.map((node) => node.role))].join(", ");
  byId("statements").textContent = nodes.flatMap((node) => node.statements).join("\n");
  for (const [kind, id] of [["parent", "parents"], ["child", "children"], ["blanket", "blanket"]]) {
    const links = view.nodes.filter((node) => kin[kind].has(node.id))
      .map((node) => make("button", node.text, () => goTo([node])));
    byId(id).replaceChildren(...(links.length ? links : ["none"]));
  }
  const lines = new Set(nodes.flatMap((node) => node.lines));
  for (const item of byId("source").children) item.classList.toggle("chosen", lines.has(item.value));
  byId("source").querySelector(".chosen")?.scrollIntoView({ block: "center" });
}

function goTo(nodes) {
  for (const plate of view.plates) {
    if (nodes.some((node) => node.plates.includes(plate.id))) plate.folded = false;
  }
  drawFolds();
  choose(nodes);
  if (nodes.length) bringIntoView(nodes[0]);
}

function matches(within) {
  const wanted = byId("search").value.replaceAll(" ", "").toLowerCase();
  const words = (node) => [node.text, node.label, ...node.hyperparameters].join("\n");
  const found = within.nodes.filter(
    (node) => wanted && words(node).replaceAll(" ", "").toLowerCase().includes(wanted));
  const exact = (node) => node.names.some((name) => name.toLowerCase() === wanted);
  return found.sort((a, b) => exact(b) - exact(a));
}

function search() {
  const found = matches(view);
  for (const node of view.nodes) node.element.classList.toggle("found", found.includes(node));
  const folded = found.length ? 0 : matches(content.views[0]).length;
  byId("found").value = !byId("search").value.trim() ? ""
    : folded ? `${folded} folded away; press Enter` : `${found.length} found`;
}

byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  if (!matches(view).length && matches(content.views[0]).length) show(content.views[0]);
  const found = matches(view);
  if (found.length) goTo([found[(found.indexOf(chosen[0]) + 1) % found.length]]);
});

// Folding

function show(next) {
  const lines = new Set(chosen.flatMap((node) => node.lines));
  const names = new Set(chosen.flatMap((node) => [...node.names, ...node.hyperparameters]));
  view = next;
  for (const other of content.views) {
    other.svg.classList.toggle("shown", other === view);
    other.button.setAttribute("aria-pressed", other === view);
  }
  byId("folded").replaceChildren(...view.folded.map((line) => make("li", line)));
  fit();
  search();
  // What was picked stays picked, under whatever node stands for it here.
  goTo(view.nodes.filter((node) => [...node.names, ...node.hyperparameters].some((n) => names.has(n))
    && (!node.lines.length || node.lines.some((line) => lines.has(line)))));
}

// A folded plate hides what lies in it, and takes over its arrows.
function drawFolds() {
  const folded = view.plates.filter((plate) => plate.folded);
  const cover = (node) => folded.find((plate) => node.plates.includes(plate.id));
  const shownAs = new Map(view.nodes.map((node) => [node.id, cover(node) ?? node]));
  for (const node of view.nodes) node.element.classList.toggle("away", Boolean(cover(node)));
  for (const plate of view.plates) {
    const members = view.nodes.filter((node) => node.plates.includes(plate.id));
    const within = (outer) => members.every((node) => node.plates.includes(outer.id));
    const first = folded.find(within);
    plate.element.classList.toggle("away", Boolean(first) && first !== plate);
    plate.element.classList.toggle("folded", Boolean(plate.folded));
  }
  for (const edge of view.edges) {
    const from = shownAs.get(edge.from), to = shownAs.get(edge.to);
    const [parentHidden, childHidden] = [from.id !== edge.from, to.id !== edge.to];
    edge.element.classList.toggle("away", parentHidden && from === to);
    edge.element.replaceChildren(...edge.original);
    if (parentHidden || childHidden) shorten(edge, parentHidden && from.box, childHidden && to.box);
  }
}

// Keep the part of an arrow between the folded plates at its ends.
function shorten(edge, fromBox, toBox) {
  const inside = (box, [x, y]) => box && x > box[0] && x < box[2] && y > box[1] && y < box[3];
  const fine = edge.points.slice(1).flatMap(([x, y], k) => {
    const [px, py] = edge.points[k];
    const steps = Math.ceil(Math.hypot(x - px, y - py));
    return Array.from({ length: steps }, (_, n) => [px + (x - px) * n / steps, py + (y - py) * n / steps]);
  });
  const kept = fine.filter((point) => !inside(fromBox, point) && !inside(toBox, point));
  if (kept.length < 9) return edge.element.replaceChildren();
  const [shaft, head] = edge.original.map((part) => part.cloneNode());
  const [[x, y], [bx, by]] = [kept.at(-1), kept.at(-9)];
  const [sx, sy] = [(y - by) / 3, (bx - x) / 3];
  shaft.setAttribute("d", `M${kept.slice(0, -8).join("L")}`);
  head.setAttribute("points", [x, y, bx + sx, by + sy, bx - sx, by - sy].join(" "));
  edge.element.replaceChildren(shaft, head);
}

stage.addEventListener("click", (event) => {
  if (dragged > CLICK_SLACK) return;
  const group = event.target.closest("g");
  const plate = view.plates.find((plate) => plate.element === group);
  if (plate) {
    plate.folded = !plate.folded;
    drawFolds();
  }
  choose(view.nodes.filter((node) => node.element === group));
});

// Starting

content.views.forEach((each, number) => {
  each.svg = stage.children[number];
  each.svg.setAttribute("role", "group");
  for (const [kind, items] of [["plate", each.plates], ["edge", each.edges], ["node", each.nodes]]) {
    each.svg.querySelectorAll(`.${kind}`).forEach((element, k) => { items[k].element = element; });
  }
  for (const edge of each.edges) edge.original = [...edge.element.children];
  for (const node of each.nodes) {
    node.element.setAttribute("tabindex", 0);
    node.element.addEventListener("keydown", (event) => event.key === "Enter" && goTo([node]));
  }
  each.button = byId("levels").appendChild(make("button", each.name, () => show(each)));
});

const definingLines = new Set(content.views[0].nodes.flatMap((node) => node.lines));
for (const [number, text] of content.source) {
  const defined = () => view.nodes.filter((node) => node.lines.includes(number));
  const item = byId("source").appendChild(make("li", text, () => {
    if (!definingLines.has(number)) return;
    if (!defined().length) show(content.views[0]);
    goTo(defined());
  }));
  item.value = number;
  item.classList.toggle("defines", definingLines.has(number));
}

byId("in").addEventListener("click", () => zoom(ZOOM_STEP));
byId("out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
byId("fit").addEventListener("click", fit);
byId("unfold").addEventListener("click", () => show(content.views[0]));
addEventListener("resize", () => look({}));
addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose([]);
  if (event.key === "/" && event.target !== byId("search")) {
    event.preventDefault();
    byId("search").focus();
  }
});
show(content.views[content.first]);
