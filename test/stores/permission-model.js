import { spawnSync } from "node:child_process";
import nodeFs from "node:fs";
import { expect } from "vitest";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

/** Uses host directories on the Node at `binary`, which may read only the project and a scratch folder. */
export function checkPermissionModel(binary, major) {
  const root = scratch();
  for (const name of ["writable", "readable"]) nodeFs.mkdirSync(`${root}/${name}`);
  nodeFs.writeFileSync(`${root}/readable/file`, "kept");
  const source = `import { FileSystem, hostDirectory } from "wasi-linuxfs";
    const fs = new FileSystem();
    for (const name of ["writable", "readable"]) fs.mount("/" + name, hostDirectory("${root}/" + name));
    fs.mkdirSync("/writable/dir");
    const fd = fs.openSync("/writable/dir/draft", "a");
    fs.writeSync(fd, fs.readFileSync("/readable/file"));
    fs.renameSync("/writable/dir/draft", "/writable/file");
    fs.fchmodSync(fd, 0o600);
    fs.futimesSync(fd, 1, 2);
    fs.rmdirSync("/writable/dir");
    try { fs.unlinkSync("/readable/file"); } catch (error) { console.log(error.message); }`;
  const flags = [
    major < 22 ? "--experimental-permission" : "--permission",
    ...[REPOSITORY, root].map((path) => `--allow-fs-read=${path}`),
    `--allow-fs-write=${root}/writable`,
  ];
  const { stdout, stderr } = spawnSync(binary, [...flags, "--no-warnings", "--input-type=module", "-e", source], {
    cwd: REPOSITORY,
    encoding: "utf8",
  });
  expect(stderr).toBe("");
  expect(stdout).toMatch(/^EACCES.*permission model/);
  expect(nodeFs.readdirSync(`${root}/writable`)).toEqual(["file"]);
  expect(nodeFs.statSync(`${root}/writable/file`)).toMatchObject({ size: 4, mode: 0o100600, mtimeMs: 2000 });
}
