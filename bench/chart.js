// Draws the comparison as SVG: a panel for each workload, a bar for each host.

import { time } from "./format.js";

const COLUMNS = 2;
const MARGIN = 24;
const HEADER = 76;
const PANEL_WIDTH = 416;
const PANEL_TITLE = 24;
const PANEL_GAP = 22;
const LABEL_WIDTH = 178;
const LONGEST_BAR = 170;
const ROW = 21;

// The chart brings its own background, because the page around it may not follow the browser's colour scheme.
const STYLE = `
  svg { --paper: #fff; --edge: #d1d9e0; --ink: #1f2328; --faint: #59636e; --ours: #0969da; --peer: #9aa4af; }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --edge: #3d444d; --ink: #f0f6fc; --faint: #9198a1; --ours: #4493f8; --peer: #656c76; }
  }
  text { font: 12px system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; fill: var(--faint); }
  .paper { fill: var(--paper); stroke: var(--edge); }
  .title, .heading, .ours text { fill: var(--ink); font-weight: 600; }
  .title { font-size: 17px; }
  .heading { font-size: 14px; }
  .ours rect { fill: var(--ours); }
  .peer rect { fill: var(--peer); }
  .yardstick rect { fill: none; stroke: var(--peer); }
`;

const escape = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** Panels are `{ label, bars }`, and bars `{ label, nanoseconds, kind }`, of the kind "ours", "peer" or "yardstick". */
export function drawChart({ title, subtitle, panels }) {
  const panelHeight = PANEL_TITLE + panels[0].bars.length * ROW + PANEL_GAP;
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const height = HEADER + Math.ceil(panels.length / COLUMNS) * panelHeight;
  const place = (index) => [
    MARGIN + (index % COLUMNS) * PANEL_WIDTH,
    HEADER + Math.floor(index / COLUMNS) * panelHeight,
  ];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${escape(title)}</title>`,
    `<style>${STYLE}</style>`,
    `<rect class="paper" x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="8"/>`,
    `<text class="title" x="${MARGIN}" y="34">${escape(title)}</text>`,
    `<text x="${MARGIN}" y="54">${escape(subtitle)}</text>`,
    ...panels.flatMap((panel, index) => [`<g transform="translate(${place(index)})">`, ...drawPanel(panel), "</g>"]),
    "</svg>\n",
  ].join("\n");
}

function drawPanel({ label, bars }) {
  const fastest = Math.min(...bars.map((bar) => bar.nanoseconds));
  return [
    `<text class="heading" y="14">${escape(label)}</text>`,
    ...bars.map((bar, row) => drawBar(bar, PANEL_TITLE + row * ROW, fastest / bar.nanoseconds)),
  ];
}

function drawBar({ label, nanoseconds, kind }, top, share) {
  const length = Math.max(1, Math.round(share * LONGEST_BAR));
  return [
    `<g class="${kind}" transform="translate(${LABEL_WIDTH},${top})">`,
    `<text x="-8" y="12" text-anchor="end">${escape(label)}</text>`,
    `<rect x="0.5" y="0.5" width="${length}" height="15" rx="2"/>`,
    `<text x="${length + 7}" y="12">${time(nanoseconds)}</text>`,
    "</g>",
  ].join("");
}
