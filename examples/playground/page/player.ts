// Types a scene's lines to the guest, slowly enough to follow.

import type { Scene } from "../scenes.js";
import { byId } from "./dom.js";
import { narrate } from "./narration.js";
import type { Session } from "./session.js";
import type { Tty } from "./tty.js";

const MS_PER_KEY = 22;
const MS_TO_LOOK = 900;
const MS_TO_READ_A_LETTER = 35;

const autoplay = byId<HTMLInputElement>("autoplay");
const next = byId("next");

/** Gives up if the guest ends. */
export async function play({ opening, steps }: Scene, session: Session, tty: Tty): Promise<void> {
  const prompted = async (): Promise<boolean> => {
    await session.reaches("waiting");
    return session.state === "waiting";
  };
  const say = (text: string, number: number): void => narrate(text, { number, of: steps.length });

  next.ariaDisabled = "true";
  say(opening, 0);
  let caption = opening;
  for (const [index, step] of steps.entries()) {
    if (!(await prompted())) return;
    await cue(caption, session);
    for (const line of step.type.split("\n")) {
      if (!(await prompted())) return;
      await typeOut(line, session, tty);
    }
    if (step.during && session.state !== "ended") say(step.during, index);
    if (!(await prompted())) return;
    say((caption = step.say), index + 1);
  }
}

export function pause(): void {
  if (byId("pacing").hidden) return;
  autoplay.checked = false;
  autoplay.dispatchEvent(new Event("change"));
}

/** Resolves on "Next step", or with autoplay once there has been time to read `caption`. */
async function cue(caption: string, session: Session): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const listening = new AbortController();
  await new Promise<unknown>((proceed) => {
    const arm = (): void => {
      clearTimeout(timer);
      if (autoplay.checked) timer = setTimeout(proceed, MS_TO_LOOK + caption.length * MS_TO_READ_A_LETTER);
    };
    arm();
    autoplay.addEventListener("change", arm, listening);
    next.addEventListener("click", proceed, listening);
    void session.reaches("ended").then(proceed);
    // Not `disabled`, which would take the keyboard's focus away between steps.
    next.ariaDisabled = "false";
  });
  next.ariaDisabled = "true";
  clearTimeout(timer);
  listening.abort();
}

async function typeOut(line: string, session: Session, tty: Tty): Promise<void> {
  const atOnce = matchMedia("(prefers-reduced-motion: reduce)").matches;
  for (let length = atOnce ? line.length : 0; length <= line.length; length++) {
    tty.suggest(line.slice(0, length));
    await new Promise((resolve) => setTimeout(resolve, MS_PER_KEY));
    if (session.state === "ended") return;
  }
  tty.type("\r");
  await session.reaches("running");
}
