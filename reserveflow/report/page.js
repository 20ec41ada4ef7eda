// Turns a page's pictures into charts that zoom, and brings its sliders to life.
"use strict";

const DAY = 86400000; // milliseconds
const SNAP = 4; // pixels within which the pointer is on a dot
const REACH = 14; // pixels beyond a line's ends within which it is still read out
const BY_TOUCH = matchMedia("(pointer: coarse)").matches;

function described(element, revive) {
  return JSON.parse(element.querySelector("script[type='application/json']").textContent, revive);
}

function add(parent, name, className = "", text = "") {
  const element = parent.appendChild(document.createElement(name));
  return Object.assign(element, { className, textContent: text });
}

// A figure's numbers are in the page once, in its link to a CSV file. Its charts point to cells there.
function chartsOf(figure) {
  const address = figure.querySelector("a.numbers").getAttribute("href");
  const lines = decodeURIComponent(address).split("\n").slice(2);
  const rows = lines.map((line) => line.replace(/"[^"]*"/g, "").split(",")); // only words are quoted
  const value = (cell) => (cell === "" ? null : isNaN(cell) ? cell : Number(cell));
  return described(figure, (_, cells) =>
    typeof cells?.column === "number"
      ? rows.slice(cells.start, cells.stop).map((row) => value(row[cells.column]))
      : cells,
  );
}

// Zooming

function showRange(chart, range) {
  for (const { box } of chart.together) {
    if (String(box.layout.xaxis.range) !== String(range)) {
      Plotly.relayout(box, { "xaxis.range": [...range] });
    }
  }
}

function move(chart, scale, shift) {
  const axis = chart.box._fullLayout.xaxis;
  const [low, high] = axis.range.map((end) => axis.r2l(end));
  const middle = (low + high) / 2 + shift * (high - low);
  const half = (scale * (high - low)) / 2;
  showRange(chart, [axis.l2r(middle - half), axis.l2r(middle + half)]);
}

function reset(chart) {
  for (const { box, home } of chart.together) {
    Plotly.relayout(box, { "xaxis.range": [...home.x], "yaxis.range": [...home.y] });
  }
}

function addToolbar(chart) {
  const toolbar = add(chart.box.previousElementSibling, "div", "toolbar");
  for (const [text, title, act] of [
    ["+", "Zoom in", () => move(chart, 0.5, 0)],
    ["\u2212", "Zoom out", () => move(chart, 2, 0)],
    ["\u2190", "Move left", () => move(chart, 1, -0.4)],
    ["\u2192", "Move right", () => move(chart, 1, 0.4)],
    ["Reset", "Reset the zoom", () => reset(chart)],
  ]) {
    Object.assign(add(toolbar, "button", "", text), { title, ariaLabel: title, onclick: act });
  }
}

function followDrag(chart, changes) {
  if ("xaxis.range[0]" in changes || "xaxis.range[1]" in changes) {
    showRange(chart, chart.box.layout.xaxis.range);
  }
}

// A click in the legend hides or shows only the first spell of a shade. The others must follow.
function followLegend(box) {
  const shapes = box.layout.shapes ?? [];
  const spells = {};
  for (const clicked of shapes.filter((shape) => shape.showlegend)) {
    const visible = clicked.visible ?? true;
    shapes.forEach((shape, position) => {
      if (shape.name === clicked.name && (shape.visible ?? true) !== visible) {
        spells[`shapes[${position}].visible`] = visible;
      }
    });
  }
  if (Object.keys(spells).length) Plotly.relayout(box, spells);
}

// Reading values out

function nearest(positions, x) {
  const nearer = (best, next) => (Math.abs(next - x) < Math.abs(best - x) ? next : best);
  return positions.reduce(nearer, Infinity);
}

// Any day can be pointed at. On other axes, the pointer goes to the nearest point.
function pointedAt(axis, lines, pixel) {
  const x = axis.p2c(pixel);
  const isDate = axis.type === "date";
  const dots = lines.filter((line) => line.hasDots || !isDate).flatMap((line) => line.positions);
  const dot = nearest(dots, x);
  if (isDate && !(Math.abs(axis.c2p(dot) - pixel) <= SNAP)) return Math.floor(x / DAY) * DAY;
  return dot;
}

// A line's last point up to x, so that a date never shows what came later. It is -1 if there is none.
// A point stands until the next one, and the last for as long as the one before it did.
function pointInForce(axis, line, x) {
  let last = -1;
  line.positions.forEach((position, index) => {
    if (position <= x && (last < 0 || position > line.positions[last])) last = index;
  });
  const goesOn = line.positions.some((position) => position >= x);
  const end = line.positions[last];
  const stands = axis.type === "date" && x - end < end - line.positions[last - 1];
  return goesOn || stands || axis.c2p(x) - axis.c2p(end) <= REACH ? last : -1;
}

function valueInWords(line, index) {
  const digits = { minimumFractionDigits: line.decimals, maximumFractionDigits: line.decimals };
  const figure = (values) => values[index]?.toLocaleString("en", digits) ?? "unknown";
  let words = line.name ? `${line.name}: ${figure(line.y)}` : figure(line.y);
  for (const [band, [low, high]] of Object.entries(line.bands)) {
    if (low[index] !== null) words += ` (${band}: ${figure(low)} to ${figure(high)})`;
  }
  return words;
}

function readOut(chart, event) {
  const { box, label, pointer } = chart;
  const { lines, shades, names } = chart.readout;
  const { xaxis: axis, yaxis } = box._fullLayout;
  const corner = box.getBoundingClientRect();
  const pixel = event.clientX - corner.left - axis._offset;
  const depth = event.clientY - corner.top - yaxis._offset;
  for (const line of lines) line.positions ??= line.x.map((x) => axis.d2c(x));
  const x = pointedAt(axis, lines, pixel);
  const isInside = pixel >= 0 && pixel <= axis._length && depth >= 0 && depth <= yaxis._length;
  label.hidden = pointer.hidden = !isInside || !isFinite(x);
  if (label.hidden) return;

  const inWords = (position) => {
    if (axis.type === "date") return new Date(position).toISOString().slice(0, 10);
    return names[position] ?? position.toLocaleString("en", { maximumSignificantDigits: 5 });
  };
  const shade = shades.findLast(({ start, stop }) => axis.d2c(start) <= x && x <= axis.d2c(stop));
  label.replaceChildren();
  add(label, "b", "", shade ? `${inWords(x)}: ${shade.name}` : inWords(x));
  for (const line of lines) {
    const index = pointInForce(axis, line, x);
    const position = line.positions[index];
    if (index < 0 || (names.length && position !== x)) continue;
    const where = position === x ? "" : `, as of ${inWords(position)}`;
    add(label, "div", "", valueInWords(line, index) + where).style.borderColor = line.colour;
  }
  const top = `top: ${yaxis._offset}px`;
  pointer.style.cssText = `${top}; height: ${yaxis._length}px; left: ${axis._offset + axis.c2p(x)}px`;
  label.style.cssText = `${top}; ${pixel > axis._length / 2 ? "left" : "right"}: 0`;
}

function addReadout(chart) {
  const { box } = chart;
  chart.pointer = add(box, "div", "pointer");
  chart.label = add(box, "div", "readout");
  const hide = () => (chart.label.hidden = chart.pointer.hidden = true);
  hide();
  box.addEventListener("pointermove", (event) => readOut(chart, event));
  box.addEventListener("pointerup", (event) => readOut(chart, event));
  box.addEventListener("pointercancel", hide);
  box.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  document.addEventListener("pointerdown", hide, true);
}

// Putting the page together

function draw(chart) {
  const { box, layout } = chart;
  layout.dragmode = BY_TOUCH ? false : "zoom"; // a finger scrolls the page, and buttons zoom
  if (chart.followsSlider) {
    const mark = { yref: "paper", visible: false };
    layout.shapes.unshift({ ...mark, type: "line", y0: 0, y1: 1, line: { width: 2 } });
    layout.annotations.unshift({ ...mark, text: "after", y: 0.85, xanchor: "left", showarrow: false });
  }
  Plotly.newPlot(box, chart.data, layout, {
    responsive: true,
    displayModeBar: false,
    doubleClick: false, // Plotly takes one tap for two clicks
    showAxisDragHandles: false,
    showTips: false,
  });
  const { xaxis, yaxis } = box.layout;
  xaxis.autorange = yaxis.autorange = false; // or hiding a line would rescale the chart
  chart.home = { x: [...xaxis.range], y: [...yaxis.range] };
  let byMouse = false;
  box.addEventListener("pointerdown", (event) => (byMouse = event.pointerType === "mouse"));
  box.on("plotly_doubleclick", () => byMouse && reset(chart));
  box.on("plotly_relayout", (changes) => followDrag(chart, changes));
  box.on("plotly_update", () => followLegend(box));
  addToolbar(chart);
  addReadout(chart);
}

const followers = [];

for (const figure of document.querySelectorAll("figure.charts")) {
  figure.classList.add("live");
  const boxes = figure.querySelectorAll(".chart");
  const charts = chartsOf(figure);
  charts.forEach((chart, position) => {
    chart.box = boxes[position];
    chart.together = charts.filter(
      (other) => other === chart || (chart.sharedAxis && other.sharedAxis === chart.sharedAxis),
    );
    draw(chart);
    if (chart.followsSlider) followers.push({ box: chart.box, point: figure.dataset.point });
  });
}

for (const slider of document.querySelectorAll(".slider")) {
  const steps = described(slider);
  const input = slider.querySelector("input");
  const cells = slider.querySelectorAll("td");
  const show = () => {
    const step = steps[Number(input.value)];
    slider.querySelector("output").textContent = step.label;
    input.setAttribute("aria-valuetext", step.label);
    slider.querySelector("caption").textContent = step.title;
    slider.querySelector(".remark").textContent = step.remark;
    step.cells.forEach((text, position) => {
      cells[position].textContent = text;
    });
    const hasMoved = input.value !== input.defaultValue;
    for (const { box, point } of followers) {
      if (point === slider.dataset.point && (hasMoved || box.layout.shapes[0].visible)) {
        Plotly.relayout(box, {
          "shapes[0].x0": step.x,
          "shapes[0].x1": step.x,
          "shapes[0].visible": hasMoved,
          "annotations[0].x": step.x,
          "annotations[0].visible": hasMoved,
        });
      }
    }
  };
  slider.classList.add("live");
  input.addEventListener("input", show);
  show();
}
