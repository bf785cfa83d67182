import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { FileSystem, WASI } from "wasi-linuxfs";
import { compileC, pythonPath, runPython } from "../../support/guests.js";

async function python(fs, code) {
  const result = await runPython(code, { fs, preopens: { "/": "/" } });
  expect(result).toMatchObject({ code: 0, stderr: "" });
  return result.stdout;
}

test("shutil.rmtree removes a tree, and not what its symlinks point to", async () => {
  const fs = FileSystem.fromJSON({ "/keep/f": "kept" });
  for (let index = 0; index < 500; index++) fs.fromJSON({ [`/tree/${index % 7}/${index % 11}/${index}`]: "x" });
  fs.symlinkSync("../keep", "/tree/link");
  await python(fs, "import shutil; shutil.rmtree('/tree')");
  expect(fs.toJSON()).toEqual({ "/keep/f": "kept" });
  expect(fs.usage()).toMatchObject({ bytes: 4096, inodes: 3 });
});

test("a TemporaryFile works without a name, and leaves nothing", async () => {
  const fs = FileSystem.fromJSON({ "/tmp": null });
  const code = `
import os, tempfile
with tempfile.TemporaryFile(dir="/tmp") as f:
    f.write(b"x" * 100_000)
    f.seek(0)
    print(os.listdir("/tmp"), os.fstat(f.fileno()).st_nlink, len(f.read()))`;
  expect(await python(fs, code)).toBe("[] 0 100000\n");
  expect(fs.usage()).toMatchObject({ bytes: 0, inodes: 2 });
});

test("SQLite makes its journal, deletes it to commit, and uses it to roll back", async () => {
  const fs = new FileSystem();
  const code = `
import os, sqlite3
journal = lambda: os.path.exists("/db-journal")
db = sqlite3.connect("/db")
db.execute("create table t (n)")
db.executemany("insert into t values (?)", [(n,) for n in range(1000)])
print(journal())
db.commit()
print(journal())
db.execute("delete from t")
db.rollback()
db.close()`;
  expect(await python(fs, code)).toBe("True\nFalse\n");
  expect(fs.readdirSync("/")).toEqual(["db"]);
  expect(await python(fs, `import sqlite3; print(*sqlite3.connect("/db").execute("select sum(n) from t"))`)).toBe(
    "(499500,)\n",
  );
});

test("a C guest that unlinks while it reads 10,000 entries meets each once", async () => {
  const fs = new FileSystem();
  let output = "";
  const wasi = new WASI({ fs, preopens: { "/": "/" }, stdout: (bytes) => (output += bytes) });
  const bytes = readFileSync(await compileC(new URL("../../guests/drain.c", import.meta.url)));
  expect(wasi.start((await WebAssembly.instantiate(bytes, wasi.getImportObject())).instance)).toBe(0);
  expect(output).toBe("10000\n");
  expect(fs.readdirSync("/d")).toEqual(Array.from({ length: 10 }, (_, index) => String(index * 1000)));
});

test("on a host pipe, select times out, a read waits, and the exit code can end the process", async () => {
  const code = `
import select, sys
print(select.select([0], [], [], 0.05)[0], flush=True)
print(input(), flush=True)
print(select.select([0], [], [], 60)[0], repr(sys.stdin.read()))
sys.exit(5)`;
  const host = `
    import { readFileSync } from "node:fs";
    import { WASI } from "wasi-linuxfs";
    const wasi = new WASI({ args: ["python", "-c", process.argv[2]], returnOnExit: false });
    wasi.start((await WebAssembly.instantiate(readFileSync(process.argv[1]), wasi.getImportObject())).instance);
    console.log("still here");`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", host, pythonPath, code], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const line = async () => String(await once(child.stdout, "data"));
  const closed = once(child, "close");
  expect(await line()).toBe("[]\n");
  child.stdin.write("typed\n");
  expect(await line()).toBe("typed\n");
  child.stdin.end("rest");
  expect(await line()).toBe("[0] 'rest'\n");
  expect((await closed)[0]).toBe(5);
});
