// Programs from three versions of Emscripten, each on the same files as a WASI guest.
import { expect, test } from "vitest";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";
import { wrapped } from "../stores/support.js";
import { runPython } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { importPGlite, loadGit, loadPyodide, loadSqlJs } from "./programs.js";

async function guest(fs, code) {
  const { stdout, stderr } = await runPython(`import os\n${code}`, { fs, preopens: { "/": "/" } });
  expect(stderr).toBe("");
  return stdout.trim();
}

test("Pyodide", async () => {
  const [fs, pyodide] = [new FileSystem(), await loadPyodide()];
  attachEmscripten(pyodide, fs);
  pyodide.runPython("held = open('/tmp/f', 'w+'); held.write('from Pyodide'); held.flush()");
  const code = "print(open('/tmp/f').read()); os.unlink('/tmp/f'); open('/home/pyodide/made.py', 'w').write('x = 5')";
  expect(await guest(fs, code)).toBe("from Pyodide");
  const seen = pyodide.runPython("import made, os; held.seek(0); f'{made.x} {os.listdir('/tmp')} {held.read()}'");
  expect(seen).toBe("5 [] from Pyodide");
});

test("PGlite, attached while it runs, and another that starts on the same files", async () => {
  const { PGlite, MemoryFS } = await importPGlite();
  const fs = new FileSystem();
  const first = await PGlite.create();
  await first.exec("create table t (n int); insert into t values (1)");
  attachEmscripten(first, fs);
  await guest(fs, "open('/tmp/in.csv', 'w').write('2\\n3\\n')");
  await first.exec("copy t from '/tmp/in.csv'; copy (select sum(n) from t) to '/tmp/out.csv'");
  await first.exec("vacuum full t");
  expect(await guest(fs, "print(open('/tmp/out.csv').read())")).toBe("6");
  await first.close();

  class Attached extends MemoryFS {
    async initialSyncFs() {
      attachEmscripten(this.pg.Module, fs, { beforeRemove() {} });
    }
  }
  const second = await PGlite.create({ fs: new Attached() });
  expect((await second.query("select sum(n)::int from t")).rows).toEqual([{ sum: 6 }]);
  await second.close();
});

test("Postgres syncs its log to the store as it commits", async () => {
  const { PGlite } = await importPGlite();
  const fs = new FileSystem();
  let syncs = 0;
  fs.mount("/pglite/data", wrapped(hostDirectory(scratch()), { sync: () => void syncs++ }));
  const startParams = [...PGlite.defaultStartParams.filter((word) => word !== "-F"), "-c", "wal_sync_method=fdatasync"];
  const db = await PGlite.create({ startParams });
  await db.exec("create table t (n int)");
  attachEmscripten(db, fs);
  await db.exec("insert into t values (1)");
  expect(syncs).toBeGreaterThan(0);
  await db.close();
});

test.each(["lg2.js", "lg2_async.js"])("wasm-git's %s", async (build) => {
  const fs = FileSystem.fromJSON({ "/home/web_user/.gitconfig": "[user]\nname = A\nemail = a@example.com\n" });
  const { module, git } = await loadGit(build);
  attachEmscripten(module, fs);
  await guest(fs, "os.mkdir('/repo'); open('/repo/a', 'w').write('one'); open('/repo/b', 'w').write('two')");
  module.FS.chdir("/repo");
  for (const command of ["init .", "add a", "add b", "commit -m first"]) await git(...command.split(" "));
  await guest(fs, "os.unlink('/repo/a')");
  expect(await git("status")).toMatch(/deleted: +a/);
  await git("checkout", "--force", "--", "a");
  expect(await guest(fs, "print(open('/repo/a').read(), os.path.isdir('/repo/.git/objects'))")).toBe("one True");
  expect(await git("log")).toContain("first");
});

test("sql.js, which exports no FS, is refused by name", async () => {
  const sql = await loadSqlJs();
  expect(() => attachEmscripten(sql, new FileSystem())).toThrow(/exports no FS/);
});
