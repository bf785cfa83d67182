// The strip above the panels: a caption, and with it the progress of a download or of a scene.

import { byId } from "./dom.js";

export function narrate(text: string, step?: { number: number; of: number }): void {
  byId("caption").textContent = text;
  byId("narration").classList.remove("problem");
  byId("progress").hidden = true;
  byId("step").hidden = byId("pacing").hidden = !step;
  if (step) byId("step").textContent = `${step.number}/${step.of}`;
}

/** Leaves a scene's controls in place, since the scene goes on. */
export function complain(text: string): void {
  byId("caption").textContent = text;
  byId("progress").hidden = true;
  byId("narration").classList.add("problem");
}

/** Without `fraction`, the bar shows only that something is going on. */
export function showProgress(text: string, fraction?: number): void {
  if (byId("caption").textContent !== text) narrate(text);
  const bar = byId<HTMLProgressElement>("progress");
  bar.hidden = false;
  if (fraction === undefined) bar.removeAttribute("value");
  else bar.value = fraction;
}
