import { fileURLToPath } from "node:url";
import { compileC } from "../../test/support/guests.js";
import { ratio, table, time } from "../format.js";
import { LINUXFS, NODE_WASI } from "../hosts/index.js";
import { sample, takeTurns, withScratch } from "../measure.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Shell lines that send the command's output somewhere, and its figures to the benchmark. `$0` is a scratch folder. */
const DESTINATIONS = {
  "A file": '"$@" 2>&1 > "$0/output"',
  "A pipe": '{ "$@" 2>&3 | cat > /dev/null; } 3>&1',
  "/dev/null": '"$@" 2>&1 > /dev/null',
};

export const title = "Standard output";

export const method = `
A guest writes lines of 21 bytes, with \`write\` and with a line-buffered \`puts\`, which passes two buffers. Each is one
system call on every host. The figure is the median of 101 rounds of 1,000 lines. The cost is that of the slower of the
library and the command.`;

export async function measure({ nodes, runs }) {
  const guest = await compileC(here("../probes/streams/small-writes.c"));
  const library = (host) => (scratch) => [
    here("../probes/run-guest.js"),
    host.id,
    guest,
    JSON.stringify({ args: [], preopen: "/work", scratch }),
  ];
  const subjects = [library(LINUXFS), () => [here("../../dist/node/cli.cjs"), "run", guest], library(NODE_WASI)];

  const tables = nodes.map((node) => {
    const rows = Object.entries(DESTINATIONS).flatMap(([destination, line]) => {
      const run = (args) => withScratch((scratch) => sample("sh", ["-c", line, scratch, node.path, ...args(scratch)]));
      const [api, command, theirs] = takeTurns(subjects, runs, run).values();
      return ["write", "puts"].map((call) => {
        const cost = Math.max(api[call], command[call]) / theirs[call];
        return {
          [node.label]: `${destination}, \`${call}\``,
          Library: time(api[call]),
          Command: time(command[call]),
          [NODE_WASI.label]: time(theirs[call]),
          Cost: ratio(cost),
        };
      });
    });
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
