// Zips that other programs wrote, mounted beside what unzip makes of them, and other programs reading ours.

import * as host from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { loadTar } from "wasi-linuxfs/tar";
import { loadZip } from "wasi-linuxfs/zip";
import { scratch } from "../support/scratch.js";
import { describeTree, LONG_DIRECTORY, LONG_NAME, pick, run } from "../tar/trees.js";
import { mounted, noise, saved } from "./archives.js";

const PYTHON_PACK = `
import os, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer if sys.argv[1] == "-" else sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
    archive.comment = b"a comment"
    for folder, _, names in os.walk("."):
        for name in names: archive.write(os.path.join(folder, name))
    archive.writestr("made/up.txt", "no type in its mode")
    archive.writestr("made/directory/", "")
    with archive.open("wide", "w", force_zip64=True) as file: file.write(b"zip64")`;

const GIT = "git --git-dir=../git --work-tree=. -c user.name=a -c user.email=a@example.com";

/** Shell commands that write the working directory to $OUT. Through a pipe, a program must use data descriptors. */
const WRITERS = {
  "Info-ZIP": 'zip -qry "$OUT" .',
  "Info-ZIP, stored and with DOS times only": 'zip -qry0X "$OUT" .',
  "Info-ZIP, with no directories": 'zip -qryD "$OUT" .',
  "Info-ZIP, zip64": 'zip -qry -fz "$OUT" .',
  "Info-ZIP, to a pipe": 'zip -qry - . | cat > "$OUT"',
  "Info-ZIP, from a pipe": 'echo piped | zip -q "$OUT" -',
  "Info-ZIP, as DOS": 'zip -qk "$OUT" plain.txt locked',
  "Info-ZIP, after a script": '(echo "#!/bin/sh"; zip -qry - .) | cat > "$OUT"',
  "Info-ZIP, from a sibling directory": 'cd empty && zip -q "$OUT" ../plain.txt',
  Python: 'python3 -c "$PACK" "$OUT"',
  "Python, to a pipe": 'python3 -c "$PACK" - | cat > "$OUT"',
  bsdtar: 'bsdtar -a -cf "$OUT" *',
  "bsdtar, zip64 and padded": 'bsdtar --format zip --options zip:zip64 -cf - * | cat > "$OUT"',
  "git archive": `${GIT} init -q && ${GIT} add . && ${GIT} commit -qm all && ${GIT} archive -o "$OUT" HEAD`,
};

function fill(top) {
  const at = (name) => join(top, name);
  host.mkdirSync(at(LONG_DIRECTORY), { recursive: true });
  host.mkdirSync(at("empty"), { mode: 0o700 });
  host.writeFileSync(at("plain.txt"), "plain ".repeat(100));
  host.writeFileSync(at("nothing"), "");
  host.writeFileSync(at("locked"), "read me", { mode: 0o444 });
  host.writeFileSync(at("naïve 名前"), "accents", { mode: 0o755 });
  host.writeFileSync(at("back\\slash"), "one name");
  host.writeFileSync(at("noise"), noise(70_000));
  host.writeFileSync(at("large"), Buffer.alloc(2_200_000, noise(9_000)));
  host.writeFileSync(at(`${LONG_DIRECTORY}/${LONG_NAME}`), "far away");
  host.symlinkSync("plain.txt", at("relative"));
  host.symlinkSync(LONG_DIRECTORY, at("to-directory"));
  run("find", [top, "-exec", "touch", "-h", "-d", "@1700000001", "{}", "+"]);
}

function onHost(folder) {
  const fs = new FileSystem();
  fs.mount("/", hostDirectory(folder));
  return fs;
}

/** Names, types, modes and contents, and the times of files. unzip gives the present to what it has no time for. */
function outline(fs, fields = ["mode", "target", "size", "pages", "mtimeNs"]) {
  const tree = pick(describeTree(fs, { flags: false }), fields);
  for (const entry of Object.values(tree)) if (entry.size === undefined) delete entry.mtimeNs;
  delete tree["."];
  return tree;
}

/** Status 1 is a warning, such as that of bytes before the archive. */
function unzip(archive) {
  const folder = scratch();
  run("sh", ["-c", 'umask 022; unzip -qo "$0" || [ $? = 1 ]', archive], { cwd: folder });
  return folder;
}

const source = join(scratch(afterAll), "tree");
beforeAll(() => fill(source));

test.each(Object.keys(WRITERS))("a zip by %s mounts and loads as unzip unpacks it", async (writer) => {
  const archive = join(scratch(), "made.zip");
  const env = { ...process.env, LC_ALL: "C.UTF-8", OUT: archive, PACK: PYTHON_PACK };
  run("sh", ["-c", WRITERS[writer]], { cwd: source, env });
  const expected = outline(onHost(unzip(archive)));
  expect(Object.keys(expected).length).toBeGreaterThan(0);
  expect(outline(await mounted(archive))).toEqual(expected);
  const loaded = new FileSystem();
  await loadZip(loaded, archive);
  expect(outline(loaded)).toEqual(expected);
});

describe("our zip", () => {
  const archive = join(scratch(afterAll), "ours.zip");
  const fs = new FileSystem();
  beforeAll(async () => {
    await loadTar(fs, run("tar", ["-cf", "-", "."], { cwd: source }));
    fs.linkSync("/plain.txt", "/second-name");
    host.writeFileSync(archive, await saved(fs));
  });

  test("passes unzip's test, and unpacks there", () => {
    run("unzip", ["-tq", archive]);
    expect(outline(onHost(unzip(archive)))).toEqual(outline(fs));
  });

  test.each(['bsdtar -xpf "$0"', 'cat "$0" | bsdtar -xf -', 'python3 -m zipfile -e "$0" .'])(
    "unpacks with %s",
    (line) => {
      const folder = scratch();
      run("sh", ["-c", line, archive], { cwd: folder });
      // Python makes no symlinks, and through a pipe bsdtar cannot know of them. It also takes a backslash for a slash.
      const files = [
        "plain.txt",
        "second-name",
        "naïve 名前",
        "nothing",
        "noise",
        "large",
        `${LONG_DIRECTORY}/${LONG_NAME}`,
      ];
      for (const path of files)
        expect(host.readFileSync(join(folder, path)).equals(fs.readFileSync(path)), path).toBe(true);
    },
  );

  test("keeps its hard links straight after zip has edited it", async () => {
    const folder = scratch();
    host.copyFileSync(archive, join(folder, "edited.zip"));
    run("sh", ["-c", "echo new > plain.txt && zip -q edited.zip plain.txt && zip -qd edited.zip noise"], {
      cwd: folder,
    });
    const edited = await mounted(join(folder, "edited.zip"));
    expect(edited.readFileSync("/plain.txt", "utf8")).toBe("new\n");
    expect(edited.readFileSync("/second-name", "utf8")).toBe("plain ".repeat(100));
    expect(edited.statSync("/second-name").nlink).toBe(1);
  });
});

test.each([
  ['zip -q -P secret "$0" plain.txt', "it is encrypted"],
  ['zip -q -Z bzip2 "$0" plain.txt', "it is compressed with bzip2, and only deflate is supported"],
])("after %s, only that member cannot be opened", async (line, problem) => {
  const archive = join(scratch(), "made.zip");
  run("sh", ["-c", `${line} && zip -q "$0" locked`, archive], { cwd: source });
  const fs = await mounted(archive);
  expect(fs.readFileSync("/locked", "utf8")).toBe("read me");
  expect(fs.statSync("/plain.txt").size).toBe(600);
  const cause = expect.objectContaining({ message: `member "plain.txt": ${problem}` });
  expect(() => fs.readFileSync("/plain.txt")).toThrow(expect.objectContaining({ code: "ENOTSUP", cause }));
});

test("each part of a split zip is refused", async () => {
  const folder = scratch();
  run("zip", ["-q", "-s", "64k", join(folder, "split.zip"), "noise", "plain.txt"], { cwd: source });
  await expect(mounted(join(folder, "split.zip"))).rejects.toThrow("one part of a split archive");
  await expect(mounted(join(folder, "split.z01"))).rejects.toThrow("does not end with a list of its members");
});
