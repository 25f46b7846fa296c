// Draws the charts that a reader chooses. Each figure holds JSON with:
//   scenarios, sources, variables [{name, unit}], colours, axis (its title), dots (or lines),
//   units [{name, x, start}], size, values
// `values` is base64 of little-endian float32, by (variable, scenario, source, point). A unit's
// points begin at `start`, and there are `size` points in all.
"use strict";

const WIDTH = 860, HEIGHT = 400, LEFT = 80, RIGHT = 190, TOP = 30, BOTTOM = 45;
const FORMS = {
  "Level": (value) => value,
  "Difference from the baseline": (value, base) => value - base,
  "Per cent from the baseline": (value, base) => 100 * (value / base - 1),
};

function shape(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function chooser(figure, title, names) {
  const label = figure.appendChild(document.createElement("label"));
  const select = document.createElement("select");
  select.name = title;
  names.forEach((name) => select.add(new Option(name)));
  label.append(title, select);
  label.hidden = names.length < 2;
  return select;
}

function scale(numbers, from, to) {
  let low = numbers.reduce((a, b) => Math.min(a, b)), high = numbers.reduce((a, b) => Math.max(a, b));
  const margin = Math.max(Math.abs(high) * 1e-4, 1e-30);
  if (high - low < margin) [low, high] = high ? [low - 100 * margin, high + 100 * margin] : [-1, 1];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((x) => x * power >= (high - low) / 7);
  const first = Math.floor(low / step), count = Math.ceil(high / step) - first;
  return {
    ticks: Array.from({ length: count + 1 }, (_, at) => (first + at) * step),
    place: (value) => from + (to - from) * (value / step - first) / count,
  };
}

function written(value) {
  const notation = value && Math.abs(value) < 1e-4 ? "scientific" : Math.abs(value) < 1e6 ? "standard" : "compact";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: 6 }).replace("-", "−");
}

function draw(svg, views, series, title) {
  svg.replaceChildren();
  shape(svg, "text", { x: 0, y: 14, "font-weight": 600 }, title);
  const points = series.flatMap((each) => each.points);
  if (!points.length) return shape(svg, "text", { x: LEFT, y: HEIGHT / 2 }, "There is no such figure here.");
  const x = scale(points.map((p) => p[0]), LEFT, WIDTH - RIGHT);
  const y = scale(points.map((p) => p[1]), HEIGHT - BOTTOM, TOP);
  for (const tick of y.ticks) {
    shape(svg, "path", { d: `M${LEFT} ${y.place(tick)}H${WIDTH - RIGHT}`, stroke: tick ? "#e4e4e4" : "#8c8c8c" });
    shape(svg, "text", { x: LEFT - 8, y: y.place(tick) + 4, "text-anchor": "end" }, written(tick));
  }
  for (const tick of x.ticks) {
    shape(svg, "text", { x: x.place(tick), y: HEIGHT - BOTTOM + 18, "text-anchor": "middle" }, +tick.toPrecision(6));
  }
  shape(svg, "text", { x: (LEFT + WIDTH - RIGHT) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, views.axis);
  series.forEach(({ name, colour, points }, row) => {
    const line = points.map((p) => `${x.place(p[0])},${y.place(p[1])}`).join(" ");
    if (!views.dots) shape(svg, "polyline", { points: line, fill: "none", stroke: colour, "stroke-width": 2 });
    for (const [along, value] of points) {
      const dot = shape(svg, "circle", { cx: x.place(along), cy: y.place(value), r: 3.5, fill: colour, opacity: views.dots ? 0.7 : 0 });
      shape(dot, "title", {}, `${name}, ${along}: ${written(value)}`);
    }
    shape(svg, "text", { x: WIDTH - RIGHT + 14, y: TOP + 10 + 20 * row, fill: colour }, `● ${name}`);
  });
}

for (const figure of document.querySelectorAll(".browser")) {
  const views = JSON.parse(figure.querySelector("script").textContent);
  const bytes = new DataView(Uint8Array.from(atob(views.values), (c) => c.charCodeAt(0)).buffer);
  const unit = chooser(figure, "Where", views.units.map((x) => x.name));
  const variable = chooser(figure, "Variable", views.variables.map((x) => x.name));
  variable.value = "CO2-equivalent";
  const scenario = chooser(figure, "Scenario", ["All", ...views.scenarios]);
  const form = chooser(figure, "Shown as", Object.keys(FORMS));
  const source = chooser(figure, "Source", views.sources);
  const svg = shape(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });

  function redraw() {
    const { x, start, name } = views.units[unit.selectedIndex], what = views.variables[variable.selectedIndex];
    const value = (run, at) => {
      const row = (variable.selectedIndex * views.scenarios.length + run) * views.sources.length + source.selectedIndex;
      return bytes.getFloat32(4 * (row * views.size + start + at), true);
    };
    const series = views.scenarios.map((name, run) => ({
      name,
      colour: views.colours[run],
      points: x.map((along, at) => [along, FORMS[form.value](value(run, at), value(0, at))]).filter((p) => isFinite(p[1])),
    }));
    const chosen = series.filter((_, run) => [0, run + 1].includes(scenario.selectedIndex));
    const units = form.selectedIndex === 2 ? "%" : what.unit;
    draw(svg, views, chosen, `${name}: ${what.name}${units ? `, ${units}` : ""}`);
  }
  figure.addEventListener("change", redraw);
  redraw();
}
