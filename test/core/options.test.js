import { Volume } from "memfs";
import { expect, test } from "vitest";
import { FileSystem, Overlay, frozenPagesOf, nodeFsStore, verify } from "#checked";
import { codeOf } from "../support/code-of.js";

const store = () => nodeFsStore(Volume.fromJSON({ "/f": "" }));

test("a fork takes the limits that it is given, and keeps the others", () => {
  const template = new FileSystem({ maxInodes: 10 });
  template.writeFileSync("/f", "one block");
  const fork = template.fork({ maxBytes: 8192 });
  expect(fork.usage()).toMatchObject({ bytes: 4096, maxBytes: 8192, maxInodes: 10 });
  expect(codeOf(() => fork.writeFileSync("/g", new Uint8Array(4097)))).toBe("ENOSPC");
  expect(fork.fork({ maxBytes: Infinity, maxInodes: 20 }).usage()).toMatchObject({ bytes: 8192, maxInodes: 20 });
  verify(fork);
});

test("a fork whose files would not fit its limits is refused, overlays included", () => {
  const template = new FileSystem();
  template.mount("/m", new Overlay(store()));
  template.writeFileSync("/m/f", new Uint8Array(8192));
  expect([{ maxBytes: 4096 }, { maxInodes: 1 }].map((limits) => codeOf(() => template.fork(limits)))).toEqual([
    "ENOSPC",
    "ENOSPC",
  ]);
});

test.each([
  [() => new FileSystem({ maxbytes: 1 }), 'did you mean "maxBytes"'],
  [() => new FileSystem({ shared: "yes" }), '"options.shared" must be a boolean'],
  [() => new FileSystem({ beforeRemove() {} }), "belongs in new WASI()"],
  [() => new FileSystem().fork({ readOnly: true }), "belongs in fs.mount"],
  [() => new FileSystem().mount("/m", store(), { readonly: true }), 'did you mean "readOnly"'],
  [() => new FileSystem().mount("/m", store(), { maxBytes: 1 }), "belongs in new FileSystem()"],
  [() => new FileSystem().process({ UID: 1000 }), 'did you mean "uid"'],
  [() => new FileSystem().process({ credentials: { uid: 1000 } }), "would have no effect"],
])("a guard that would be ignored is refused: %s", (call, message) => {
  expect(call).toThrow(message);
});

test("only a change in memory makes the next fork freeze pages again", () => {
  const template = FileSystem.fromJSON({ "/big": "x".repeat(10_000), "/m": null });
  const frozen = () => (template.fork(), frozenPagesOf(template));
  const first = frozen();
  template.mount("/m", store());
  template.writeFileSync("/m/g", "on the store");
  template.unlinkSync("/m/f");
  expect(frozen()).toBe(first);
  template.appendFileSync("/big", "y");
  expect(frozen()).not.toBe(first);
});
