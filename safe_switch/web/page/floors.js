// The floors in SVG. Marks keep their size on the screen through `--unit`, the metres in a rem.

import { $, element, showList } from "./dom.js";

let building;
let floors = new Map();
let stops = new Set(); // the regions that open orders have yet to visit

function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const lines = (segments) => segments.map(([from, to]) => `M${from}L${to}`).join("");
const dots = (points) => points.map((point) => `M${point}h0`).join("");
const locate = (place) => building.places[Array.isArray(place) ? `[${place.join(", ")}]` : place];
const resizing = new ResizeObserver(() => floors.forEach(placeLabels));

export function drawFloors(described) {
  building = described;
  resizing.disconnect();
  floors = new Map(building.floors.map((floor) => [floor.name, drawFloor(floor)]));
  $("floors").replaceChildren(...[...floors.values()].map((floor) => floor.figure));
}

function drawFloor({ name, box, picture, cells, cell_size, lanes, doors, lifts }) {
  const [x, y, width, height] = picture?.box ?? [];
  const labels = Object.entries(building.regions)
    .filter(([, [floor]]) => floor === name)
    .map(([region, [, x, y]]) => svg("text", { x, y, dy: "-0.6em" }, region));
  const marks = Object.fromEntries(
    ["route", "stop", "shut", "robot"].map((kind) => [kind, svg("path", { class: kind })]),
  );
  marks.robot.setAttribute("d", dots([[0, 0]]));
  const drawing = svg(
    "svg",
    { viewBox: box.join(" "), role: "img", "aria-label": `Plan of ${name || "the building"}` },
    picture ? svg("image", { href: picture.url, x, y, width, height }) : "",
    svg("path", { class: "cells", d: dots(cells), "stroke-width": 0.96 * cell_size }),
    svg("path", { class: "lanes", d: lines(lanes) }),
    svg("path", { class: "door", d: lines(doors) }),
    svg("path", { class: "lift", d: dots(lifts) }),
    marks.route, marks.stop, marks.shut, ...labels, marks.robot,
  );
  resizing.observe(drawing);
  const caption = element("figcaption");
  return { name, box, drawing, labels, marks, caption, figure: element("figure", {}, caption, drawing) };
}

// A name goes above its place, or else below, or else nowhere. The names of stops choose first.
function placeLabels({ drawing, labels }) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  drawing.style.setProperty("--unit", `${rem / (drawing.getScreenCTM()?.a || 1)}px`);
  const taken = [];
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const isStop = (label) => stops.has(label.textContent);
  for (const label of [...labels].sort((a, b) => isStop(b) - isStop(a))) {
    label.classList.toggle("wanted", isStop(label));
    const fits = ["-0.6em", "1.3em"].some((dy) => {
      label.setAttribute("dy", dy);
      const area = label.getBoundingClientRect();
      return !taken.some((other) => overlap(area, other)) && taken.push(area);
    });
    label.style.visibility = fits ? "" : "hidden";
  }
}

export function showOnFloors({ robot, queue, shut }) {
  const here = locate(robot.place);
  const way = [robot.place, ...robot.route].map(locate).filter(Boolean);
  const ahead = queue.flatMap((status) => (status.order.stops ?? []).slice(status.stops_done));
  const before = [...stops].join();
  stops = new Set(ahead.map((stop) => stop.at));
  const crosses = shut.flatMap(({ states, ways = [] }) => [
    ...states.map(locate),
    ...ways.map((ends) => middle(...ends.map(locate))),
  ]);
  for (const floor of floors.values()) {
    const { name, marks } = floor;
    const on = (positions) => positions.filter((p) => p?.[0] === name).map((p) => p.slice(1));
    const steps = way.slice(1).map((end, n) => on([way[n], end]));
    marks.route.setAttribute("d", lines(steps.filter((ends) => ends.length === 2)));
    marks.stop.setAttribute("d", dots(on([...stops].map((at) => building.regions[at] ?? locate(at)))));
    marks.shut.setAttribute("d", on(crosses).map((point) => cross(point, floor.box[2] / 100)).join(""));
    const present = here?.[0] === name;
    marks.robot.style.display = present ? "" : "none";
    if (present) marks.robot.style.transform = `translate(${here[1]}px, ${here[2]}px)`;
    floor.caption.textContent = name && `Floor ${name}${present ? " · the robot is here" : ""}`;
    if (before !== [...stops].join()) placeLabels(floor);
  }
  showList($("shut"), shut.map(({ passage, words }) => ({ key: passage, title: words })));
}

const middle = (a, b) => a && b && [a[0], (a[1] + b[1]) / 2, (a[2] + b[2]) / 2];

const cross = ([x, y], r) => lines([[[x - r, y - r], [x + r, y + r]], [[x - r, y + r], [x + r, y - r]]]);
