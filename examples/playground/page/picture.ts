// Draws names, inodes and descriptors as three lists, with wires between them.

import type { Call, Survey } from "../protocol.js";
import { byId, span, visible } from "./dom.js";
import { formatBytes, formatMode, plural } from "./format.js";
import { Layer } from "./layer.js";
import { type Layout, type Wire, layOut } from "./layout.js";

/** Changes that come closer together than this are not animated, since the picture would never catch up. */
const HURRIED_MS = 300;

const item = (): HTMLElement => document.createElement("li");
const path = (): SVGElement => document.createElementNS("http://www.w3.org/2000/svg", "path");

const names = new Layer(byId("names"), item);
const inodes = new Layer(byId("inodes"), item);
const descriptors = new Layer(byId("descriptors"), item);
const links = new Layer(byId("links"), path);
const holds = new Layer(byId("holds"), path);

let latestCall: Call | undefined;
let latestChange = { keys: "", time: 0 };

/** `calls` are those made since the last survey. */
export function drawPicture(survey: Survey, calls: Call[]): void {
  latestCall = calls.at(-1) ?? latestCall;
  const layout = layOut(survey);
  const change = { keys: layout.names.map(({ key }) => key).join(), time: performance.now() };
  if (change.keys !== latestChange.keys) {
    byId("picture").classList.toggle("hurried", change.time - latestChange.time < HURRIED_MS);
    latestChange = change;
  }
  byId("picture").style.setProperty("--lines", String(layout.lines));
  names.draw(layout.names, paintName);
  inodes.draw(layout.inodes, paintInode);
  descriptors.draw(layout.descriptors, paintDescriptor);
  links.draw(layout.links, paintWire);
  holds.draw(layout.holds, paintWire);
}

export function clearPicture(): void {
  latestCall = undefined;
  for (const layer of [names, inodes, descriptors, links, holds]) layer.clear();
}

function paintName(
  element: HTMLElement,
  { line, path, label, depth, inode, note, changed }: Layout["names"][number],
): void {
  const gone = inode?.nlink === 0;
  const isDirectory = inode && formatMode(inode.mode).startsWith("d");
  place(element, line, { gone, more: !inode, directory: Boolean(isDirectory), changed: Boolean(changed) });
  element.style.setProperty("--depth", String(depth));
  element.title = visible(path);
  element.replaceChildren(span("label", visible(label) + (isDirectory && label !== "/" ? "/" : "")));
  if (gone) element.append(span("tag", "deleted"));
  if (latestCall?.refused.includes(path)) element.append(span("tag refusal", latestCall.result));
  if (note) element.append(span("tag", visible(note)));
  if (inode) element.append(span("spoken", `inode ${inode.ino}`));
}

function paintInode(element: HTMLElement, inode: Layout["inodes"][number]): void {
  const mode = formatMode(inode.mode);
  place(element, inode.line, { nameless: !inode.nlink, open: inode.descriptors.length > 0, sticky: /t$/i.test(mode) });
  element.replaceChildren(
    span("ino", `#${inode.ino}`),
    span("mode", mode),
    span("owner", inode.owner ?? ""),
    span("nlink", plural(inode.nlink, "link")),
    span("size", mode.startsWith("d") ? "" : formatBytes(inode.size)),
  );
}

function paintDescriptor(element: HTMLElement, { line, label, inode }: Layout["descriptors"][number]): void {
  place(element, line, { last: inode?.nlink === 0, more: !inode });
  element.replaceChildren(span("label", label), span("spoken", inode ? `inode ${inode.ino}` : "more descriptors"));
}

/** The SVG is one unit wide and one line high, and overflows downward, so nothing has to be measured. */
function paintWire(element: SVGElement, { from, to, kind }: Wire): void {
  element.setAttribute("class", kind);
  element.setAttribute("d", `M0,${from + 0.5} C0.6,${from + 0.5} 0.4,${to + 0.5} 1,${to + 0.5}`);
}

function place(element: HTMLElement, line: number, classes: Record<string, boolean>): void {
  element.style.setProperty("--line", String(line));
  for (const [name, present] of Object.entries(classes)) element.classList.toggle(name, present);
}
