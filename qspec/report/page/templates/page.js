// Choosing a partition, a cluster or a row, and finding rows.
const MOST_HOVERED = 8;
const MOST_FOUND = 20;
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const [hover, opened, found, wholeNames] = ["#hover", "#opened", "#found", "#whole-names input"].map(one);
const cardOf = (cluster) => one(`.profiles[data-k="${state.k}"] [data-cluster="${cluster}"]`);

function clusterName(cluster) {
  const heading = cardOf(cluster)?.querySelector("h2 bdi");
  return heading ? `${cluster}: ${heading.textContent}` : String(cluster);
}

// Returns a row's title and its first cells.
function rowParts(entry, most = Infinity) {
  const list = document.createElement("dl");
  const add = (heading, cell) => list.append(element("dt", heading), element("dd", cell));
  const headings = wholeNames.checked && most === Infinity ? details.headings : details.shortHeadings;
  add("cluster", clusterName(labels[state.k][entry]));
  if (isFitted()) add("probability", details.probabilities[entry].toFixed(2));
  headings.slice(0, most).forEach((heading, column) => add(heading, details.cells[column][entry]));
  const nMore = Math.max(headings.length - most, 0) + details.nOmitted;
  const remarks = [
    nMore > 0 && `${nMore.toLocaleString("en")} more ${nMore > 1 ? "columns are" : "column is"} not shown.`,
    !drawn.includes(entry) && "It is outside the sample, and so not in the picture.",
  ];
  const said = remarks.filter(Boolean).map((remark) => element("p", remark, "quiet"));
  return [element("b", details.titles[entry]), list, ...said];
}

function showHover({ points: [point], event }) {
  const frame = hover.parentElement.getBoundingClientRect();
  hover.replaceChildren(...rowParts(drawn[point.pointIndex], MOST_HOVERED));
  hover.hidden = false;
  const place = (wanted, size, room) =>
    `${Math.max(4, wanted + size + 16 < room ? wanted + 14 : wanted - size - 14)}px`;
  hover.style.left = place(event.clientX - frame.left, hover.offsetWidth, frame.width);
  hover.style.top = place(event.clientY - frame.top, hover.offsetHeight, frame.height);
}

function change(changes = {}) {
  Object.assign(state, changes);
  hover.hidden = true;
  one("#count").textContent = `${state.k} cluster${state.k === "1" ? "" : "s"}`;
  document.body.classList.toggle("whole-names", wholeNames.checked);
  for (const button of all("nav button")) button.ariaPressed = button.dataset.k === state.k;
  for (const part of all(".profiles, .verdict")) part.hidden = part.dataset.k !== state.k;
  for (const card of all("article")) {
    card.querySelector("h2 button").ariaPressed = card === cardOf(state.cluster);
  }
  opened.hidden = state.entry === null;
  if (state.entry !== null) {
    opened.lastElementChild.replaceChildren(...rowParts(state.entry));
    // A row opens in the card of its cluster. The smallest of very many clusters have none.
    (cardOf(labels[state.k][state.entry]) ?? one("#cards")).append(opened);
  }
  return draw();
}

// On a narrow screen the picture stays on top, so a card must come to rest below it.
function reveal(target) {
  const figure = one("figure");
  const isStacked = figure.getBoundingClientRect().right > target.getBoundingClientRect().left;
  target.style.scrollMarginTop = `${8 + (isStacked ? figure.offsetHeight : 0)}px`;
  const fits = target.offsetHeight + parseFloat(target.style.scrollMarginTop) < innerHeight;
  target.scrollIntoView({ block: fits ? "nearest" : "start" });
  return fits;
}

let opener = null;

function openRow(entry, changes = {}) {
  opener = document.activeElement;
  const cluster = labels[changes.k ?? state.k][entry];
  change({ entry, cluster: state.cluster === cluster ? cluster : null, ...changes });
  if (!reveal(cardOf(cluster) ?? opened)) reveal(opened);
  opened.focus({ preventScroll: true });
}

function closeRow() {
  change({ entry: null });
  opener?.focus();
}

// Case, accents and joiners make no difference to a search.
const plain = (text) => text.normalize("NFKD").replace(/[\p{Diacritic}\p{Cf}]/gu, "").toLowerCase();
let searched = null;

// Lists the rows that have the text in a cell. Whole cells come first, and ids before other columns.
function search() {
  const query = plain(one("#search").value.trim());
  found.hidden = !query;
  if (!query) return;
  const columns = [details.titles, ...details.cells];
  searched ??= columns.map((cells) => cells.map(plain));
  const matches = new Map();
  const isWhole = (cell) => cell === query || cell === `row ${query}`;
  for (const test of [isWhole, (cell) => cell.includes(query)]) {
    searched.forEach((cells, column) =>
      cells.forEach((cell, entry) => matches.has(entry) || (test(cell) && matches.set(entry, column))),
    );
  }
  const buttons = [...matches].slice(0, MOST_FOUND).map(([entry, column]) => {
    const button = element("button", details.titles[entry], "example");
    if (column) button.append(" ", element("q", columns[column][entry].slice(0, 80)));
    button.dataset.row = rows[entry];
    return button;
  });
  const more = matches.size > MOST_FOUND ? `, of which these are the first ${MOST_FOUND}` : "";
  found.firstElementChild.textContent = `${matches.size.toLocaleString("en")} found${more}.`;
  found.lastElementChild.replaceChildren(...buttons);
}

document.addEventListener("click", ({ target }) => {
  const [row, partition, card] = ["[data-row]", "nav button", "article"].map((it) => target.closest(it));
  if (row) {
    const k = row.closest("#doubtful") ? document.body.dataset.fitted : state.k;
    openRow(rows.indexOf(Number(row.dataset.row)), k === state.k ? {} : { k, cluster: null });
  } else if (target.closest("#opened > button")) {
    closeRow();
  } else if (partition) {
    change({ k: partition.dataset.k, cluster: null, entry: null });
  } else if (card && !target.closest("#opened, details")) {
    const cluster = Number(card.dataset.cluster);
    change({ cluster: state.cluster === cluster ? null : cluster });
  }
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && !opened.hidden && closeRow());
one("#search").addEventListener("input", search);
one("#search").addEventListener("keydown", ({ key }) => {
  if (key === "Enter" && !found.hidden) found.querySelector("button")?.click();
});
// A tap scrolls to a card, so the click that a browser sends after it would hit another point.
plot.addEventListener("touchend", (event) => event.cancelable && event.preventDefault());
wholeNames.addEventListener("change", () => change());
wholeNames.parentElement.hidden =
  !one(".whole") && details.headings.every((heading, at) => heading === details.shortHeadings[at]);
darkTheme.addEventListener("change", () => change());

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = all("details:not([open])");
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)));

change().then(() => {
  placeLabels();
  plot.on("plotly_afterplot", placeLabels);
  plot.on("plotly_hover", showHover);
  plot.on("plotly_unhover", () => (hover.hidden = true));
  plot.on("plotly_click", ({ points: [point] }) => openRow(drawn[point.pointIndex]));
  new ResizeObserver(() => Plotly.Plots.resize(plot)).observe(one("#frame"));
});
