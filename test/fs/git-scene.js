// Commits files with isomorphic-git, lets a guest delete them, and checks them out again. It runs in browsers too.

import git from "isomorphic-git";
import { FileSystem, WASI } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { Puppet } from "../support/puppet.js";

export async function commitAndRestore() {
  const fileSystem = FileSystem.fromJSON({ "README.md": "hello\n", "src/run.sh": "#!/bin/sh\n" }, "/repo");
  const fs = nodeFs(fileSystem);
  const repository = { fs, dir: "/repo" };
  fs.chmodSync("/repo/src/run.sh", 0o755);
  fs.symlinkSync("README.md", "/repo/link");
  await git.init(repository);
  await git.add({ ...repository, filepath: "." });
  const author = { name: "A", email: "a@example.com", timestamp: 0, timezoneOffset: 0 };
  const commit = await git.commit({ ...repository, message: "First", author });

  const guest = new Puppet(new WASI({ fs: fileSystem, preopens: { "/": "/repo" } }));
  for (const path of ["README.md", "link", "src/run.sh"]) guest.call("path_unlink_file", 3, ...guest.put(path));
  guest.call("path_remove_directory", 3, ...guest.put("src"));
  const deleted = (await git.statusMatrix(repository)).filter(([, , inTree]) => !inTree).map(([path]) => path);

  await git.checkout({ ...repository, force: true });
  const restored = [
    fs.readFileSync("/repo/link", "utf8"),
    fs.readlinkSync("/repo/link"),
    fs.statSync("/repo/src/run.sh").mode,
  ];
  return { commit, deleted, restored };
}

/** The commit's name is the one that git itself gives these files. */
export const EXPECTED = {
  commit: "503d93c09d518593cdc4ab9d8cbfdb7c87cc7e8f",
  deleted: ["README.md", "link", "src/run.sh"],
  restored: ["hello\n", "README.md", 0o100755],
};
