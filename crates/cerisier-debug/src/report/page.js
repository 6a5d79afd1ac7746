// Draws the run. Whatever comes from the program goes into the page as a text node, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const lastStep = run.first + run.frames.length - 1;
const frameAt = (step) => run.frames[step - run.first];
const REGISTERS = ["pc", ...Array.from({ length: 32 }, (_, index) => `r${index}`)];
const MAX_MAP_ROWS = 200;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => fill(document.createElementNS(byId("diagram").namespaceURI, tag), attributes, children);
const clip = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

// Scrolls `pane`, and not the page, if the stretch from `top` to `bottom` is near its edge.
function reveal(pane, top, bottom, margin) {
  if (top < pane.scrollTop + margin || bottom > pane.scrollTop + pane.clientHeight - margin) {
    pane.scrollTop = (top + bottom - pane.clientHeight) / 2;
  }
}

// ---- The sequence diagram

let rows = [];

function drawDiagram() {
  const GUTTER = 40;
  const lane = Math.max(96, (byId("sequence").clientWidth - GUTTER - 18) / run.parties.length);
  const width = GUTTER + lane * run.parties.length;
  const x = (party) => GUTTER + lane * (party + 0.5);
  // Keeps a label of this width inside the picture.
  const fit = (centre, size) => Math.min(Math.max(centre, GUTTER + size / 2), width - size / 2 - 2);
  const sizeOf = (text) => text.length * 6.4 + 16;
  const room = Math.floor((width - GUTTER - 20) / 6.4);

  const heads = run.parties.map((party, index) =>
    svg("g", { class: party.kind },
      svg("rect", { class: "box", x: x(index) - lane / 2 + 6, y: 6, width: lane - 12, height: 24, rx: 5 }),
      svg("text", { x: x(index), y: 22 }, clip(party.name, Math.floor(lane / 8)))));
  fill(byId("heads"), { width, height: 34 }, []).replaceChildren(...heads);

  const [turns, marks, births] = [[], [], new Map()];
  let [top, turnTop, running] = [4, 0, run.frames[0].party];
  const endTurn = (bottom) =>
    turns.push(svg("line", { class: `active ${run.parties[running].kind}`, x1: x(running), x2: x(running), y1: turnTop, y2: bottom }));
  rows = run.events.map((event) => {
    const height = 27 + 15 * event.carries.length;
    const [label, parts] = [clip(event.label, room), []];
    if (event.to === null) {
      // Past the cut, it is not known who runs.
      const centre = fit(event.kind === "cut" || event.step > lastStep ? (GUTTER + width) / 2 : x(event.from), sizeOf(label));
      parts.push(
        svg("rect", { class: "box", x: centre - sizeOf(label) / 2, y: top + 4, width: sizeOf(label), height: 19, rx: 9 }),
        svg("text", { x: centre, y: top + 18 }, label));
    } else {
      const [from, to, y] = [x(event.from), x(event.to), top + 19];
      const back = to > from ? -1 : 1;
      const text = (content, dy, kind) =>
        svg("text", { class: `label ${kind}`, x: fit((from + to) / 2, sizeOf(content)), y: y + dy }, content);
      parts.push(
        svg("path", { class: "arrow shaft", d: `M${from} ${y}H${to + 3 * back}` }),
        svg("path", { class: "arrow", d: `M${to + 10 * back} ${y - 4}l${-7 * back} 4l${7 * back} 4` }),
        text(label, -5, ""),
        event.carries.map((word, index) => text(clip(`{${word}}`, room), 14 + 15 * index, "sealed")));
      if (event.kind === "transfer") {
        endTurn(y);
        [turnTop, running] = [y, event.to];
      } else if (!births.has(event.to)) {
        births.set(event.to, y);
      }
    }
    marks.push(svg("g", { class: `event ${event.kind}` }, svg("text", { class: "number", x: GUTTER - 8, y: top + 18 }, event.step > lastStep ? "end" : `${event.step}`), ...parts));
    const node = svg("rect", { class: "row", x: 0, y: top, width, height }, svg("title", {}, `step ${event.step}: ${event.label}`));
    node.addEventListener("click", () => show(event.step));
    top += height;
    return { node, mark: marks.at(-1), step: event.step, top: top - height, bottom: top };
  });
  endTurn(top - 10);
  const lifelines = run.parties.map((_, index) =>
    svg("line", { class: "lifeline", x1: x(index), x2: x(index), y1: births.get(index) ?? 0, y2: top }));
  fill(byId("diagram"), { width, height: top + 6 }, []).replaceChildren(...rows.map((row) => row.node), ...lifelines, ...turns, ...marks);
}

function showInDiagram(step) {
  const current = rows.findLast((row) => row.step <= step);
  for (const row of rows) for (const node of [row.node, row.mark]) node.classList.toggle("current", row === current);
  reveal(byId("sequence"), (current?.top ?? 0) + 34, (current?.bottom ?? 0) + 34, 50);
}

// ---- Source and registers

let shownFile = null;

function showSource(frame) {
  const [file, line] = frame.source ?? [null, null];
  const pane = byId("source");
  if (file === null) {
    pane.replaceChildren(html("div", { class: "faint" }, "There is no source for this address."));
  } else if (file !== shownFile) {
    pane.replaceChildren(...Object.entries(run.sources[file]).map(([number, text]) => {
      const comment = text.includes(";") ? text.indexOf(";") : text.length;
      return html("div", { "data-line": number },
        html("span", { class: "line-number" }, number), text.slice(0, comment).replace(/(\S)\s+$/, "$1 "),
        html("span", { class: "faint" }, text.slice(comment)));
    }));
  }
  shownFile = file;
  byId("file").textContent = file ?? "Source";
  pane.querySelector(".current")?.classList.remove("current");
  const node = pane.querySelector(`[data-line="${line}"]`);
  node?.classList.add("current");
  if (node) reveal(pane, node.offsetTop, node.offsetTop + node.offsetHeight, 40);
}

function showRegisters(registers, frame) {
  const isChanged = (name) => frame !== run.frames[0] && name !== "pc" && name in frame.registers;
  const shown = REGISTERS.filter((name) => registers[name].text !== "0" || isChanged(name));
  byId("registers").replaceChildren(...shown.map((name) => {
    const word = registers[name];
    return html("div", { class: isChanged(name) ? "changed" : "", "data-register": name },
      html("b", {}, name), html("span", { class: word.kind }, word.text), word.kind === "sentry" ? null : word.meaning && html("small", {}, word.meaning));
  }));
  const changed = byId("registers").querySelector(".changed");
  if (changed) reveal(byId("registers"), changed.offsetTop, changed.offsetTop + changed.offsetHeight, 0);
}

// ---- The memory map

// The axis is cut at every region's bounds. A stretch's width grows slowly with its size, so that one word can be seen.
const reach = run.words.flatMap((word) => word.range ?? []);
const cuts = [...new Set([...run.regions.flatMap((region) => region.range), reach.reduce((a, b) => Math.min(a, b), reach[0] ?? 0), reach.reduce((a, b) => Math.max(a, b), 1)])].sort((a, b) => a - b);
const edges = cuts.reduce((sums, cut, index) => [...sums, index ? sums.at(-1) + Math.log2(1 + cut - cuts[index - 1]) + 1 : 0], []);

function position(addr) {
  const index = Math.min(Math.max(cuts.findLastIndex((cut) => cut <= addr), 0), cuts.length - 2);
  const fraction = (addr - cuts[index]) / (cuts[index + 1] - cuts[index]);
  return (100 * (edges[index] + fraction * (edges[index + 1] - edges[index]))) / edges.at(-1);
}

// The smallest region that has `addr` by now.
function regionOf(addr, step) {
  const size = (region) => region.range[1] - region.range[0];
  const having = run.regions.filter(({ range, since }) => since <= step && range[0] <= addr && addr < range[1]);
  return having.sort((a, b) => size(a) - size(b))[0];
}

function showMap(registers, cells, step) {
  const frame = frameAt(step);
  const stretch = (base, end, kind, ...text) =>
    html("span", { class: kind, title: `[${base}, ${end})`, style: `left: ${position(base)}%; width: ${position(end) - position(base)}%` }, ...text);
  const zones = (isNamed) => cuts.slice(1).map((end, index) => {
    const region = regionOf(cuts[index], step);
    const party = run.parties[region?.party];
    const isWide = position(end) - position(cuts[index]) > 8;
    return stretch(cuts[index], end, `zone ${party?.kind ?? "faint"}`, isNamed && party && isWide ? party.name : "");
  });
  const row = ({ place, word, isChanged }) =>
    html("div", { class: isChanged ? "changed" : "", title: `${place}: ${word.text}` },
      html("span", {}, place), html("span", { class: word.kind }, word.meaning ?? word.text),
      html("span", { class: "track" }, zones(false), word.range && stretch(...word.range, `bar ${word.kind}`)));

  const groups = new Map();
  const hold = (title, kind, entry) => groups.set(title, { kind, entries: [...(groups.get(title)?.entries ?? []), entry] });
  const running = run.parties[frame.next];
  for (const name of REGISTERS.filter((name) => registers[name].kind !== "integer")) {
    hold(`${running.name} is running, and holds in registers`, running.kind,
      { place: name, word: registers[name], isChanged: step > run.first && name !== "pc" && name in frame.registers });
  }
  const stored = [...cells].sort(([a], [b]) => a - b);
  for (const [addr, { place, word }] of stored.slice(0, MAX_MAP_ROWS)) {
    const party = run.parties[regionOf(addr, step)?.party];
    hold(party ? `${party.name} keeps in memory` : "elsewhere in memory", party?.kind ?? "faint",
      { place, word, isChanged: step > run.first && addr in frame.cells });
  }
  byId("map").replaceChildren(
    html("div", { class: "axis" }, html("span", { class: "faint" }, "where"), html("span", { class: "faint" }, "what"), html("span", { class: "track" }, zones(true))),
    ...[...groups].flatMap(([title, { kind, entries }]) => [html("div", { class: `holder ${kind}` }, title), ...entries.map(row)]),
    stored.length > MAX_MAP_ROWS ? html("div", { class: "holder faint" }, `and ${stored.length - MAX_MAP_ROWS} more`) : "");
}

// ---- The slider

function stateAfter(step) {
  const [registers, cells] = [{}, new Map()];
  for (const frame of run.frames.slice(0, step - run.first + 1)) {
    for (const [name, index] of Object.entries(frame.registers)) registers[name] = run.words[index];
    for (const [addr, [place, index]] of Object.entries(frame.cells)) {
      if (index === null) cells.delete(Number(addr));
      else cells.set(Number(addr), { place, word: run.words[index] });
    }
  }
  return { registers, cells };
}

const currentStep = () => Number(byId("slider").value);

function show(wanted) {
  const step = Math.min(Math.max(wanted, run.first), lastStep);
  const [frame, { registers, cells }] = [frameAt(step), stateAfter(step)];
  const party = run.parties[frame.party];
  byId("slider").value = step;
  byId("now").replaceChildren(
    html("b", {}, step === 0 ? "boot" : `step ${step}`), html("span", { class: party.kind }, frame.location),
    html("b", {}, frame.instruction), html("span", { class: "faint" }, frame.effects));
  showInDiagram(step);
  showSource(frame);
  showRegisters(registers, frame);
  showMap(registers, cells, step);
}

const moves = {
  previous: () => currentStep() - 1,
  next: () => currentStep() + 1,
  "previous-event": () => run.events.findLast((event) => event.step < currentStep())?.step ?? 0,
  "next-event": () => run.events.find((event) => event.step > currentStep())?.step ?? lastStep,
};
const KEYS = { ArrowLeft: "previous", ArrowRight: "next", ArrowUp: "previous-event", ArrowDown: "next-event" };

for (const [id, move] of Object.entries(moves)) byId(id).addEventListener("click", () => show(move()));
document.addEventListener("keydown", (event) => {
  if (!(event.key in KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(moves[KEYS[event.key]]());
});
byId("slider").addEventListener("input", () => show(currentStep()));
byId("theme").addEventListener("click", () => {
  const style = document.documentElement.style;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
});
window.addEventListener("resize", () => {
  drawDiagram();
  showInDiagram(currentStep());
});

document.title = byId("title").textContent = run.title;
fill(byId("headline"), { class: run.outcome }, [run.headline]);
byId("notes").append(...run.notes.map((note) => html("p", {}, note)));
byId("ending").hidden = run.ending === null;
byId("ending").textContent = run.ending;
fill(byId("slider"), { min: run.first, max: lastStep }, []);
drawDiagram();
// `run.html#42` opens at that step.
show(/^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : run.opening);
