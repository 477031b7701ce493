"use strict";

const figures = JSON.parse(document.getElementById("figures").textContent);
const axis = { gridcolor: "#e8ebee", zeroline: false, automargin: true, title: { standoff: 6 }, hoverformat: ".5~g" };
const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 11, color: "#39444f" },
    margin: { l: 48, r: 8, t: 24, b: 36 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    // On a phone, a drag must scroll the page. The tool bar still offers zoom.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: axis,
    yaxis: axis,
  },
};
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  doubleClick: "reset",
};
const drawn = [];

function zoomTogether(plot, clock, change) {
  if (plot.following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  for (const other of drawn) {
    if (other.plot === plot || other.clock !== clock) continue;
    other.plot.following = true;
    Plotly.relayout(other.plot, { "xaxis.range": [...plot.layout.xaxis.range] }).then(() => {
      other.plot.following = false;
    });
  }
}

// One at a time, so that the page can be read and scrolled meanwhile.
async function drawOpenFigures() {
  document.body.dataset.state = "drawing";
  for (const [id, { data, layout, clock }] of Object.entries(figures)) {
    const plot = document.querySelector(`#${id} .plot`);
    if (!figures[id] || plot.closest("details:not([open])")) continue;
    delete figures[id];
    await Plotly.newPlot(plot, data, { ...layout, template }, config);
    drawn.push({ plot, clock });
    if (clock) plot.on("plotly_relayout", (change) => zoomTogether(plot, clock, change));
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.state = "ready";
}

let queue = drawOpenFigures();
document.addEventListener("toggle", () => (queue = queue.then(drawOpenFigures)), true);
