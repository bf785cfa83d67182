// Run by snapshot.test.js in an engine that allows a memory only 4 MiB. Prints how saves fare when it is full.

import { FileSystem, saveTar, verify } from "#checked";
import { PersistentFileSystem } from "../../dist/browser/browser.js";
import { FakeStorage } from "../browser/fake-storage.js";

const SIZE = 2.5 * 2 ** 20;

const fs = FileSystem.fromJSON({ "/file": Buffer.alloc(SIZE, 1) });
const stream = saveTar(fs);
fs.writeFileSync("/file", Buffer.alloc(SIZE, 2), { flag: "r+" });
const snapshot = await stream.pipeTo(new WritableStream()).catch(({ code }) => code);
const written = fs.readFileSync("/file").equals(Buffer.alloc(SIZE, 2));
verify(fs);

// These files fill the memory, which leaves no room to note their changes.
new FakeStorage().install();
const persistent = await PersistentFileSystem.open("home");
try {
  for (let index = 0; ; index++) persistent.writeFileSync(`/${index}`, new Uint8Array(1000));
} catch {
  for (let index = 0; index < 20; index++) persistent.unlinkSync(`/${index}`);
}
await persistent.save();
const names = persistent.readdirSync("/");
for (const name of names) persistent.chmodSync(name, 0o600);
for (const name of names.slice(0, 1000)) persistent.unlinkSync(name);
await persistent.close();
const later = await PersistentFileSystem.open("home");
const saved = later.readdirSync("/").filter((name) => later.statSync(name).mode === 0o100600).length;

console.log(JSON.stringify({ snapshot, written, missing: names.length - 1000 - saved }));
