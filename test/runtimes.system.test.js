// Uses the package on Bun and Deno as a user would, with Node beside them to show what is right.

import * as host from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pythonPath } from "./support/guests.js";
import { runOnNode, runOnRuntime } from "./support/nodes.js";
import { REPOSITORY } from "./support/repository.js";
import { scratch } from "./support/scratch.js";

const { bin } = JSON.parse(host.readFileSync(join(REPOSITORY, "package.json"), "utf8"));
const COMMAND = join(REPOSITORY, bin["wasi-linuxfs"]);

const IMPORTS = `import * as host from "node:fs";
  import { FileSystem, Overlay, WASI, hostDirectory } from "wasi-linuxfs";
  import { nodeFs } from "wasi-linuxfs/fs";
  import { loadTar, saveTar } from "wasi-linuxfs/tar";
  import { run } from "wasi-linuxfs/worker";
  import { saveZip, zipStore } from "wasi-linuxfs/zip";
  const python = () => host.readFileSync(${JSON.stringify(pythonPath)});
  const codeOf = (call) => { try { return call() ?? "done" } catch (error) { return error.code } };`;

const USES_SYMLINKS = `import os
os.chdir("/w")
print(os.readlink("link"), open("link").read(), os.listdir("up"))
os.symlink("../é", "up/new")
os.rename("link", "moved")
os.unlink("up/f")
print(open("sub/new").read())`;
const SEEN_THROUGH_SYMLINKS = "é accent ['f']\naccent\n";
const AFTER_SYMLINKS = { moved: "-> é", sub: null, "sub/new": "-> ../é", up: "-> sub", é: "accent" };

/** A user's folder, with the package and the directory "w". */
function project() {
  const cwd = scratch();
  for (const path of ["node_modules", "w/sub"]) host.mkdirSync(join(cwd, path), { recursive: true });
  host.writeFileSync(join(cwd, "package.json"), '{ "dependencies": { "wasi-linuxfs": "*" } }');
  host.symlinkSync(REPOSITORY, join(cwd, "node_modules/wasi-linuxfs"));
  host.writeFileSync(join(cwd, "w/é"), "accent");
  host.writeFileSync(join(cwd, "w/sub/f"), "");
  host.symlinkSync("é", join(cwd, "w/link"));
  host.symlinkSync("sub", join(cwd, "w/up"));
  return cwd;
}

function treeOf(top, prefix = "") {
  const entries = host.readdirSync(top, { withFileTypes: true }).map((entry) => {
    const [path, name] = [join(top, entry.name), prefix + entry.name];
    if (entry.isDirectory()) return { [name]: null, ...treeOf(path, `${name}/`) };
    return { [name]: entry.isFile() ? host.readFileSync(path, "utf8") : `-> ${host.readlinkSync(path)}` };
  });
  return Object.assign({}, ...entries);
}

describe.for(["node", "bun", "deno"])("on %s", { timeout: 600_000 }, (runtime) => {
  function outputOf(args, cwd) {
    const result = runtime === "node" ? runOnNode("20", args, { cwd }) : runOnRuntime(runtime, args, { cwd });
    expect(result).toMatchObject({ status: 0, stderr: "" });
    return result.stdout;
  }

  function script(code, cwd = project()) {
    host.writeFileSync(join(cwd, "main.mjs"), `${IMPORTS}\n${code}`);
    return outputOf(["main.mjs"], cwd);
  }

  test.for([
    `const wasi = new WASI({ version: "preview1", args, preopens: { "/w": "w" } });
     wasi.start(await WebAssembly.instantiate(await WebAssembly.compile(python()), wasi.getImportObject()));`,
    `const fs = new FileSystem({ shared: true });
     fs.mount("/w", hostDirectory("w", { checkedPaths: true }));
     await run(python(), { args, fs, preopens: { "/": "/" } });`,
  ])("a guest uses the symlinks of a host directory, on this thread or in a Worker (%#)", (code) => {
    const cwd = project();
    const args = ["python", "-c", USES_SYMLINKS];
    expect(script(`const args = ${JSON.stringify(args)}; ${code}`, cwd)).toBe(SEEN_THROUGH_SYMLINKS);
    expect(treeOf(join(cwd, "w"))).toEqual(AFTER_SYMLINKS);
  });

  test("the command gathers an overlay's changes behind a symlink, and applies them", () => {
    const cwd = project();
    const before = treeOf(join(cwd, "w"));
    host.symlinkSync("real.tar", join(cwd, "saved.tar"));
    const flags = ["--overlay", "w", "--pending", "job", "--save", "saved.tar"];
    expect(outputOf([COMMAND, "run", ...flags, pythonPath, "-c", USES_SYMLINKS], cwd)).toBe(SEEN_THROUGH_SYMLINKS);
    expect(treeOf(join(cwd, "w"))).toEqual(before);
    expect(host.existsSync(join(cwd, "real.tar"))).toBe(true);
    expect(outputOf([COMMAND, "diff", "job"], cwd)).toContain("sub/new");
    outputOf([COMMAND, "apply", "job"], cwd);
    expect(treeOf(join(cwd, "w"))).toEqual(AFTER_SYMLINKS);
  });

  test("a name that is not UTF-8 is kept or refused, and never taken for another", () => {
    const cwd = project();
    host.writeFileSync(join(cwd, "w/sub/a\ufffd"), "the user's");
    const code = String.raw`const fs = new FileSystem();
      fs.mount("/w", hostDirectory("w/sub"));
      console.log([
        () => fs.writeFileSync("/w/a\udcff", "new"),
        () => fs.renameSync("/w/f", "/w/a\udcfe"),
        () => fs.symlinkSync("a\udcff", "/w/link"),
        () => fs.readFileSync("/w/link", "utf8"),
      ].map(codeOf).join());`;
    const [answers, names] =
      runtime === "deno"
        ? ["EILSEQ,EILSEQ,EILSEQ,ENOENT\n", ["a\xef\xbf\xbd", "f"]]
        : ["done,done,done,new\n", ["a\xef\xbf\xbd", "a\xfe", "a\xff", "link"]];
    expect(script(code, cwd)).toBe(answers);
    expect(host.readdirSync(join(cwd, "w/sub"), "latin1").sort()).toEqual(names);
    expect(host.readFileSync(join(cwd, "w/sub/a\ufffd"), "utf8")).toBe("the user's");
  });

  test("a host's name that is not UTF-8 is deleted with its directory, or else kept with an error", () => {
    const cwd = project();
    host.writeFileSync(Buffer.concat([Buffer.from(join(cwd, "w/sub/")), Buffer.of(0xff)]), "");
    const code = `const [fs, overlay] = [new FileSystem(), new Overlay(hostDirectory("w"))];
      fs.mount("/w", overlay);
      fs.rmSync("/w/sub", { recursive: true });
      console.log(codeOf(() => void overlay.apply()), host.readdirSync("w").filter((name) => /^sub/.test(name)).join());`;
    expect(script(code, cwd)).toBe(runtime === "deno" ? "ESTALE sub.recovered\n" : "done \n");
  });

  test("nodeFs copies, streams and watches", () => {
    const code = `import { pipeline } from "node:stream/promises";
      const fileSystem = new FileSystem();
      fileSystem.mount("/w", hostDirectory("w"));
      const fs = nodeFs(fileSystem, { cwd: "/copy", stdout: 1 });
      await fs.promises.cp("/w", "/copy", { recursive: true, verbatimSymlinks: true });
      const event = new Promise((resolve) => {
        const watcher = fs.watch(".", (_, name) => (watcher.close(), resolve(name)));
      });
      await pipeline(fs.createReadStream("link"), fs.createWriteStream("piped"));
      await pipeline(fs.createReadStream("piped"), host.createWriteStream("out"));
      fs.writeSync(1, [await event, host.readFileSync("out"), fs.readlinkSync("up", "buffer")].join());`;
    expect(script(code)).toBe("piped,accent,sub");
  });

  test("a tar and a zip keep symlinks and names that are not UTF-8", () => {
    const code = String.raw`const fs = FileSystem.fromJSON({ "/a\udcff": "text".repeat(9999) });
      fs.symlinkSync("a\udcff", "/link");
      const [loaded, mounted] = [new FileSystem(), new FileSystem()];
      await host.promises.writeFile("saved.tar.gz", saveTar(fs, { gzip: true }));
      await loadTar(loaded, host.createReadStream("saved.tar.gz"));
      await host.promises.writeFile("saved.zip", saveZip(fs));
      mounted.mount("/", await zipStore("saved.zip"));
      for (const each of [loaded, mounted]) {
        console.log(JSON.stringify([each.readdirSync("/").sort(), each.readFileSync("/link").length]));
      }`;
    expect(script(code)).toBe('[["a\\udcff","link"],39996]\n'.repeat(2));
  });
});
