// Turns a page's pictures into charts that zoom, and brings its sliders to life.
"use strict";

function described(element) {
  return JSON.parse(element.querySelector("script[type='application/json']").textContent);
}

const followers = [];

for (const figure of document.querySelectorAll("figure.charts")) {
  figure.classList.add("live");
  const boxes = figure.querySelectorAll(".chart");
  described(figure).forEach((chart, position) => {
    // On a touch screen a drag scrolls the page, until the reader picks the zoom tool.
    chart.layout.dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    Plotly.newPlot(boxes[position], chart.data, chart.layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    });
    if (chart.followsSlider) {
      followers.push({ box: boxes[position], point: figure.dataset.point });
    }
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
    for (const { box, point } of followers) {
      if (point === slider.dataset.point) {
        Plotly.relayout(box, {
          "shapes[0].x0": step.x,
          "shapes[0].x1": step.x,
          "annotations[0].x": step.x,
          "annotations[0].text": Number(input.value) === Number(input.defaultValue) ? "today" : "after",
        });
      }
    }
  };
  slider.classList.add("live");
  input.addEventListener("input", show);
  show();
}
