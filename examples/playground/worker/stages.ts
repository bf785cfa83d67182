// The filesystems that the playground starts from. The guest is always ada, who owns the root.

import type { BeforeRemove } from "wasi-linuxfs";

export interface Stage {
  /** Path, owner, mode and content, which a directory lacks. */
  entries(): [path: string, uid: number, mode: number, content?: string | Uint8Array][];
  readOnlyView?: { source: string; target: string };
  beforeRemove?: BeforeRemove;
}

const MIB = 2 ** 20;
const ROOT = 0;
const BOB = 1001;
export const ADA = 1000;
export const USER_NAMES: Record<number, string> = { [ROOT]: "root", [ADA]: "ada", [BOB]: "bob" };

export const STAGES = {
  home: {
    entries: () => [
      ["/notes", ADA, 0o755],
      ["/notes/<h1>hi.txt", ADA, 0o644, "A name is only bytes.\n"],
      ["/notes/todo.txt", ADA, 0o644, "Open me, delete me, then read me.\n"],
      ["/tmp", ROOT, 0o1777],
      ["/tmp/bob.txt", BOB, 0o666, "Not yours to delete.\n"],
      ["/video.mp4", ADA, 0o644, new Uint8Array(4 * MIB)],
    ],
  },
  log: {
    entries: () => [
      ["/config.toml", ADA, 0o644, "port = 8080\n"],
      ["/data", ADA, 0o755],
      ["/data/users.db", ADA, 0o600, new Uint8Array(2 * MIB)],
      ["/logs", ADA, 0o755],
      ["/logs/app.log", ADA, 0o644, "GET /index.html 200\n".padEnd(6 * MIB, "GET /favicon.ico 404\n")],
    ],
  },
  sticky: {
    entries: () => [
      ["/shared", ROOT, 0o777],
      ["/shared/bob.txt", BOB, 0o600, "Private.\n"],
      ["/tmp", ROOT, 0o1777],
      ["/tmp/ada.txt", ADA, 0o644, "Mine.\n"],
      ["/tmp/bob.txt", BOB, 0o666, "Anyone may edit this.\n"],
    ],
  },
  mount: {
    entries: () => [
      ["/photos", ADA, 0o755],
      ["/photos/cat.jpg", ADA, 0o644, new Uint8Array(3 * MIB)],
      ["/photos/dog.jpg", ADA, 0o644, new Uint8Array(2 * MIB)],
      ["/public", ADA, 0o755],
    ],
    readOnlyView: { source: "/photos", target: "/public" },
  },
  spool: {
    entries: () => [
      ["/spool", ADA, 0o755],
      // A listing gives the newest first, so counting down makes it match the picture's order.
      ...Array.from({ length: 300 }, (_, index): [string, number, number, Uint8Array] => {
        return [`/spool/job-${String(300 - index).padStart(3, "0")}`, ADA, 0o644, new Uint8Array(32 * 1024)];
      }),
    ],
  },
  guarded: {
    entries: () => [
      ["/paper", ADA, 0o755],
      ["/paper/draft.tex", ADA, 0o644, "To do.\n"],
      ["/paper/thesis.tex", ADA, 0o644, new Uint8Array(MIB)],
    ],
    beforeRemove: ({ path }) => (path === "/paper" || path === "/paper/thesis.tex" ? "EPERM" : undefined),
  },
} satisfies Record<string, Stage>;

export type StageName = keyof typeof STAGES;
