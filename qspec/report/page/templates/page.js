"use strict";

// Text from the data reaches the page only through textContent, or escaped for Plotly.
const { picture, details } = JSON.parse(document.getElementById("data").textContent);
const plot = document.getElementById("picture");
const card = document.getElementById("details");
const reason = document.getElementById("reason").textContent;
const nRows = details.titles.length;
const isGraph = picture.edges.length > 0;
const hasNames = isGraph && nRows <= 40;
const state = { k: document.body.dataset.k, cluster: null, row: null };

const all = (selector) => document.querySelectorAll(selector);
const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const isFitted = () => state.k === document.body.dataset.fitted;
const positions = () => picture.positions[state.k] ?? Object.values(picture.positions)[0];

function element(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

function opacity(cluster, row) {
  if (state.cluster !== null && cluster !== state.cluster) return 0.08;
  return isFitted() ? 0.25 + 0.65 * details.probabilities[row] : 0.85;
}

function traces() {
  const [x, y] = positions();
  const labels = picture.labels[state.k];
  const ends = (axis) => picture.edges.flatMap(([from, to]) => [axis[from], axis[to], null]);
  const size = Math.min(Math.max(plot.clientHeight / 3.5 / Math.sqrt(nRows), 4), isGraph ? 11 : 13);
  const chosen = state.row === null ? [] : [state.row];
  const edges = {
    x: ends(x),
    y: ends(y),
    mode: "lines",
    line: { color: "#5b6475", width: 0.7 },
    opacity: Math.min(0.4, 7 / Math.sqrt(picture.edges.length + 1)),
    hoverinfo: "skip",
  };
  const points = {
    x,
    y,
    mode: hasNames ? "markers+text" : "markers",
    text: hasNames ? details.titles.map(escaped) : undefined,
    textposition: "bottom center",
    textfont: { size: plot.clientWidth < 500 ? 7 : 9 },
    cliponaxis: !hasNames,
    marker: {
      size,
      color: labels.map((cluster) => picture.colors[state.k][cluster]),
      opacity: labels.map(opacity),
      line: { width: 0 },
    },
    hoverinfo: "none",
  };
  const ring = {
    x: chosen.map((row) => x[row]),
    y: chosen.map((row) => y[row]),
    mode: "markers",
    marker: { symbol: "circle-open", size: size + 12, color: "#1c2230", line: { width: 2 } },
    hoverinfo: "skip",
  };
  return [edges, points, ring];
}

// A cluster's number stands on the member nearest its middle, since a ring's middle is empty.
// In a graph it stands above the disc, with the name of the leading member.
function clusterNumbers() {
  const [x, y] = positions();
  const labels = picture.labels[state.k];
  const colors = picture.colors[state.k];
  if (hasNames || colors.length > 30 || colors.length < 2) return [];
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  const spanOf = (axis) => Math.max(...axis) - Math.min(...axis) || 1;
  const [width, height] = [spanOf(x), spanOf(y)];
  return [...new Set(labels)].map((cluster) => {
    const rows = [...labels.keys()].filter((row) => labels[row] === cluster);
    const [midX, midY] = [x, y].map((axis) => median(rows.map((row) => axis[row])));
    const away = (row) => Math.hypot((x[row] - midX) / width, (y[row] - midY) / height);
    const cost = isGraph ? (row) => -y[row] : away;
    const row = rows.reduce((best, other) => (cost(other) < cost(best) ? other : best));
    const leader = document.querySelector(
      `.profiles[data-k="${state.k}"] [data-cluster="${cluster}"] .example`,
    );
    const name = isGraph && colors.length <= 12 ? ` ${leader.textContent.slice(0, 16)}` : "";
    return {
      x: x[row],
      y: y[row],
      text: `<b>${cluster}</b>${escaped(name)}`,
      showarrow: false,
      yshift: isGraph ? 18 : 14,
      bgcolor: "rgba(255, 255, 255, 0.85)",
      bordercolor: colors[cluster],
      borderpad: 2,
    };
  });
}

function draw() {
  const axis = (title) => ({
    title: { text: escaped(title), standoff: 8 },
    showticklabels: picture.hasUnits,
    showgrid: picture.hasUnits,
    gridcolor: "#eceef2",
    zeroline: false,
    automargin: true,
  });
  const layout = {
    xaxis: axis(picture.axes[0]),
    yaxis: { ...axis(picture.axes[1]), scaleanchor: picture.axes[0] ? undefined : "x" },
    annotations: clusterNumbers(),
    margin: { l: 10, r: 10, t: 10, b: 14 },
    font: { family: "system-ui, sans-serif", color: "#3a4254" },
    showlegend: false,
    hovermode: "closest",
    // On a touch screen, a drag should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: state.k,
  };
  document.getElementById("count").textContent = `${state.k} cluster${state.k === "1" ? "" : "s"}`;
  document.getElementById("reason").textContent = isFitted()
    ? reason
    : `The fit chose ${document.body.dataset.fitted}, and kept this partition too.`;
  for (const button of all("nav button")) {
    button.setAttribute("aria-pressed", button.dataset.k === state.k);
  }
  for (const section of all(".profiles")) section.hidden = section.dataset.k !== state.k;
  for (const profile of all("article")) {
    profile.classList.toggle("picked", Number(profile.dataset.cluster) === state.cluster);
  }
  return Plotly.react(plot, traces(), layout, { displayModeBar: false, responsive: true });
}

function showDetails(row, left, top) {
  const list = element("dl", "");
  const add = (heading, cell) => list.append(element("dt", heading), element("dd", cell));
  add("cluster", picture.labels[state.k][row]);
  if (isFitted()) add("probability", details.probabilities[row].toFixed(2));
  details.headings.forEach((heading, column) => add(heading, details.cells[column][row]));
  card.replaceChildren(element("b", details.titles[row]), list);
  card.hidden = false;
  const place = (wanted, size, room) =>
    `${Math.max(4, wanted + size + 16 < room ? wanted + 14 : wanted - size - 14)}px`;
  card.style.left = place(left, card.offsetWidth, card.parentElement.clientWidth);
  card.style.top = place(top, card.offsetHeight, card.parentElement.clientHeight);
}

// The marker of a row is looked up in the drawing, which is right at any zoom.
function showDetailsAtMarker(row, marker) {
  if (!marker) return;
  const frame = card.parentElement.getBoundingClientRect();
  const box = marker.getBoundingClientRect();
  showDetails(row, box.right - frame.left, box.bottom - frame.top);
}

function onPick(selector, act) {
  for (const target of all(selector)) {
    target.addEventListener("click", () => act(target.dataset));
    if (target.tagName === "BUTTON") continue;
    target.addEventListener("keydown", (event) => event.key === "Enter" && act(target.dataset));
  }
}

function change(changes) {
  Object.assign(state, changes);
  card.hidden = true;
  return draw();
}

onPick("nav button", ({ k }) => change({ k, cluster: null, row: null }));
onPick("article", ({ cluster }) =>
  change({ cluster: state.cluster === Number(cluster) ? null : Number(cluster), row: null }),
);
onPick("#doubtful [data-place]", async ({ place }) => {
  await change({ k: document.body.dataset.fitted, cluster: null, row: Number(place) });
  plot.scrollIntoView({ block: "nearest" });
  const ring = plot.querySelector(".trace:last-child .point");
  showDetailsAtMarker(state.row, ring);
});

draw().then(() => {
  const show = ({ points: [point], event }) => {
    const frame = card.parentElement.getBoundingClientRect();
    showDetails(point.pointIndex, event.clientX - frame.left, event.clientY - frame.top);
  };
  plot.on("plotly_hover", show);
  plot.on("plotly_click", show);
  plot.on("plotly_unhover", () => (card.hidden = true));
});
