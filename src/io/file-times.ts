// Sets a file's times through `utimes`, which takes seconds as a double. For today's dates a double has steps of 238 ns,
// and before version 1.52 libuv also cuts the result to microseconds. Before 1.51 it cannot say "now" or "omit".

import { RecentMap } from "../base/recent-map.js";

/** Which of the times in a change stand for the present. */
export type SetToNow = { atime: boolean; mtime: boolean };

type Times = { atimeNs: bigint; mtimeNs: bigint };

/** The part of a `stat` result that identifies a file and gives its times. */
type TimedFile = Times & { dev?: number | bigint; ino: number | bigint; ctimeNs: bigint };

export interface TimeSetter {
  stat(): TimedFile;
  utimes(atime: string | Date, mtime: string | Date): void;
}

/** What Node passes on as UTIME_NOW and UTIME_OMIT. */
const NOW = "Infinity";
const OMIT = /* @__PURE__ */ new Date(NaN);

const FIELDS = ["atimeNs", "mtimeNs"] as const;
const MICROSECOND = 1000n;
const SECOND = 1_000_000_000n;
/**
 * The most that Node's rounding moves a time; it is largest on Windows. A larger error comes from the disk, and is not
 * hidden.
 */
const ROUNDING = 2n * MICROSECOND;
/** How far a kernel's stamps may lag behind its clock, since it reads the clock only at each tick. */
const TICK = 20_000_000n;
const MOST_NOTES = 2 ** 13;

export class FileTimes {
  /** By inode number, the files on which Node has rounded a time. */
  readonly notes = new RecentMap<number | bigint, { wanted: Times; landed: TimedFile }>(MOST_NOTES);
  readonly #takesNowAndOmit: boolean;

  constructor(takesNowAndOmit: boolean) {
    this.#takesNowAndOmit = takesNowAndOmit;
  }

  /** Undoes Node's rounding of the times that were set here, for as long as the file keeps them. */
  show(attributes: TimedFile): void {
    const note = this.notes.size ? this.notes.get(attributes.ino) : undefined;
    if (!note || note.landed.dev !== attributes.dev) return;
    for (const field of FIELDS) if (attributes[field] === note.landed[field]) attributes[field] = note.wanted[field];
  }

  /** `before` is the file as `stat` has just given it. */
  set(file: TimeSetter, before: TimedFile, changes: Partial<Times>, now: SetToNow | undefined): void {
    const wanted = { atimeNs: changes.atimeNs ?? before.atimeNs, mtimeNs: changes.mtimeNs ?? before.mtimeNs };
    const isNow = { atimeNs: now?.atime, mtimeNs: now?.mtime };
    const argument = (field: keyof Times) => {
      if (this.#takesNowAndOmit && isNow[field]) return NOW;
      return this.#takesNowAndOmit && changes[field] === undefined ? OMIT : toSeconds(wanted[field]);
    };
    const write = () => {
      file.utimes(argument("atimeNs"), argument("mtimeNs"));
      this.notes.delete(before.ino);
      return file.stat();
    };
    let landed = write();

    // Our clock counts milliseconds, so our "now" may be earlier than the host's timestamp for a write just before.
    // Setting the times has just put the host's own "now" in the ctime, so use that, unless the disk keeps no ctime.
    const stale = FIELDS.filter((field) => isNow[field] && landed.ctimeNs > wanted[field] - TICK);
    if (!this.#takesNowAndOmit && stale.length) {
      for (const field of stale) wanted[field] = roundUp(landed.ctimeNs);
      landed = write();
    }

    for (const field of FIELDS) {
      const error = landed[field] - wanted[field];
      if (isNow[field] || error > ROUNDING || error < -ROUNDING) wanted[field] = landed[field];
    }
    if (FIELDS.some((field) => wanted[field] !== landed[field])) this.notes.set(before.ino, { wanted, landed });
  }
}

const roundUp = (time: bigint): bigint => ((time + MICROSECOND - 1n) / MICROSECOND) * MICROSECOND;

/**
 * The first double that does not fall short of `time`, so that cutting it to microseconds loses none of them. It is a
 * string because Node takes a negative number to mean now.
 */
function toSeconds(time: bigint): string {
  if (time < 0n) return `-${toSeconds(-time)}`;
  const [whole, nanoseconds] = [Number(time / SECOND), Number(time % SECOND)];
  if (nanoseconds === 0) return String(whole);
  const nearest = whole + (nanoseconds + 0.5) / 1e9;
  const step = 2 ** Math.floor(Math.log2(nearest)) * Number.EPSILON;
  return String((nearest - whole) * 1e9 < nanoseconds ? nearest + step : nearest);
}
