import { table } from "../format.js";
import {
  AS_USER,
  BROWSER_WASI_SHIM,
  CACHED_AS_USER,
  LINUXFS_HOST_DIRECTORY,
  NODE_WASI,
  UNDER_RUN,
} from "../hosts/index.js";
import { compareProgram, timeBeside, withPython } from "../programs.js";

export const STEPS = { imports: "CPython imports", walk: "CPython walks a tree", rmtree: "CPython removes it" };

/** Further settings on a host directory, each with the host that it is compared with. */
const MORE = new Map([
  [AS_USER, NODE_WASI],
  [CACHED_AS_USER, NODE_WASI],
  [UNDER_RUN, LINUXFS_HOST_DIRECTORY],
]);

export const title = "CPython";
export const everyNode = true;

export const method = `
CPython 3.12 runs [files.py](../bench/guest/files.py). It imports 28 modules from its standard library, which is unpacked as
bytecode files. Then it walks a tree of 4,000 files three times, with a stat of each, and removes it with \`shutil.rmtree\`. In the
second table a user's time is divided by node:wasi's, and the time under \`run\` by ours on the calling thread.

Removing a tree on a host directory is mostly system calls, with or without \`cache\`. Each file needs an \`lstat\` for its
listing, a \`readlink\` that confirms its directory, and the \`unlink\`, all through \`/proc\`, which about doubles their cost.`;

export function measure(settings) {
  const program = {
    steps: STEPS,
    link: "docs/performance.md#cpython",
    peers: [BROWSER_WASI_SHIM, NODE_WASI],
    more: [...MORE.keys()],
  };
  const { markdown, headline, results } = withPython((once) => compareProgram(once, program, settings));
  const rows = settings.nodes.flatMap((node, index) =>
    Object.entries(STEPS).map(([step, label]) => {
      const timeOn = (host) => results[index].get(host)?.[step];
      const cells = Array.from(MORE, ([host, other]) => [host.label, timeBeside(timeOn(host), timeOn(other))]);
      return { "On a host directory": `${label}, ${node.label}`, ...Object.fromEntries(cells) };
    }),
  );
  return { markdown: `${markdown}\n\n${table(rows)}`, headline };
}
