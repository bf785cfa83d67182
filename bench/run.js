// The benchmark's command. docs/performance.md gives the method.

import { parseArgs } from "node:util";
import { describeEnvironment } from "./environment.js";
import { HOSTS } from "./hosts/index.js";
import { findNode } from "./nodes.js";
import { publish } from "./page.js";
import { SECTIONS } from "./sections/index.js";

const HOST_IDS = HOSTS.map((host) => host.id);

const HELP = `Usage: npm run bench -- [options] [SECTION...]

Sections, all by default: ${SECTIONS.join(", ")}

  --node LIST   major versions, which conda-forge supplies, or paths of binaries
                (default: 20, and 24 too where the engine matters most)
  --hosts LIST  what the programs, "calls" and "host-directory" run on, of
                ${HOST_IDS}
  --runs N      processes for each host in a comparison (default: 3)
  --write       put the tables in the docs and the README, and draw docs/benchmark.svg
  --beside DIR  compare this build with the one in the checkout DIR. In place of sections, name cases:
                unlink, calls, one-filesystem, host-directory, python, python-on-host, clang, methods, startup, fork, review, run`;

function requireKnown(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`unknown ${kind} "${unknown}": choose from ${known.join(", ")}`);
  return names;
}

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      node: { type: "string" },
      hosts: { type: "string" },
      runs: { type: "string", default: "3" },
      beside: { type: "string" },
      write: { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return console.log(HELP);
  if (values.write && values.hosts) throw new Error("--write needs every host: leave out --hosts");
  if (values.beside && (values.write || values.hosts)) throw new Error("--beside takes neither --write nor --hosts");
  if (!/^[1-9]\d*$/.test(values.runs)) throw new Error(`--runs must be a positive whole number, not "${values.runs}"`);
  const named = (kind, known) => requireKnown(kind, positionals.length > 0 ? positionals : known, known);
  const hostIds = requireKnown("host", values.hosts?.split(",") ?? HOST_IDS, HOST_IDS);
  const settings = {
    nodes: (values.node ?? "20,24").split(",").map(findNode),
    runs: Number(values.runs),
    chosen: (hosts) => hosts.filter((host) => hostIds.includes(host.id)),
  };

  if (values.beside) {
    const { CASES, compareWith } = await import("./beside.js");
    return compareWith(values.beside, named("case", Object.keys(CASES)), settings);
  }
  const sections = named("section", SECTIONS);

  async function show(name, result) {
    console.log(result.markdown);
    if (values.write) await publish(name, result);
  }

  await show("environment", { markdown: describeEnvironment(settings.nodes) });
  for (const name of sections) {
    try {
      const start = performance.now();
      const { title, page, method, measure, everyNode } = await import(`./sections/${name}.js`);
      console.log(`\n## ${title}\n`);
      const result = await measure(
        everyNode || values.node ? settings : { ...settings, nodes: settings.nodes.slice(0, 1) },
      );
      await show(name, {
        ...result,
        title,
        page,
        markdown: [method?.trim(), result.markdown].filter(Boolean).join("\n\n"),
      });
      console.error(`\n(${name} took ${Math.round((performance.now() - start) / 1000)} s)`);
    } catch (error) {
      fail(error); // The other sections can still run.
    }
  }
}

function fail(error) {
  console.error(`bench: ${error.message}`);
  process.exitCode = 1;
}

await main().catch(fail);
