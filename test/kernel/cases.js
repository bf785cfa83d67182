// Corners that the recorded traces leave out, as `Script`s. They always run on the core, and the system tests
// run them on the kernel too.
import { constants as c } from "#checked";

const TOO_LONG = "n".repeat(256);
const UNKNOWN_FLAG = 0x4000_0000;
const DEV_URANDOM = 0x109;
const RENAME_WHITEOUT = 4;
const O_DIRECT = 0o40000;
const MNT_EXPIRE = 4;
const MS_MOVE = 1 << 13;
const MS_NOATIME = 1 << 10;
const MS_PRIVATE = 1 << 18;

const isFile = ({ mode }) => (mode & c.S_IFMT) === c.S_IFREG;
const lists = (text) => (entries) => entries.map(({ name }) => name).join(" ") === text;
const has = (field, value) => (answer) => answer[field] === value;

export const DELETION_CASES = {
  "a last name that is too long"(p) {
    p.rmdir(TOO_LONG).gives("ENAMETOOLONG");
    p.rename(TOO_LONG, "/new").gives("ENAMETOOLONG");
    p.rename("/file", TOO_LONG).gives("ENAMETOOLONG");
    p.unlink(`${TOO_LONG}/file`).gives("ENAMETOOLONG");
  },
  "a name that is missing"(p) {
    p.rmdir("/gone").gives("ENOENT");
    p.rename("/gone", "/new").gives("ENOENT");
    p.exchange("/file", "/gone").gives("ENOENT");
    p.rename("/gone/file", "/d/.").gives("ENOENT");
    p.rename("/d/.", "/gone/new").gives("ENOENT");
  },
  "an empty path wins over a bad descriptor"(p) {
    p.call("unlinkat", 99, "", 0).gives("ENOENT");
  },
  "a trailing slash wins over permissions"(p) {
    p.chmod("/d", 0o555);
    p.become(1);
    p.unlink("/d/sub/").gives("EISDIR");
    p.unlink("/d/file/").gives("ENOTDIR");
    p.rmdir("/d/sub/").gives("EACCES");
  },
  "a removed directory holds no name, not even a long one"(p) {
    p.call("chdir", "/e");
    p.rmdir("/e");
    p.unlink(TOO_LONG).gives("ENOENT");
    p.rename("/file", "new").gives("ENOENT");
    p.unlink("../file");
  },
  "only the caller's first class of permission counts"(p) {
    p.chown("/d", 1, 2);
    p.chmod("/d", 0o557);
    p.become(1);
    p.unlink("/d/file").gives("EACCES");
    p.become(2);
    p.unlink("/d/file").gives("EACCES");
    p.become(3);
    p.unlink("/d/file");
  },
  "what the two DAC capabilities override"(p) {
    for (const path of ["/d", "/file"]) p.chmod(path, 0);
    p.chmod("/d/file", 0o100);
    p.become(1, "CAP_DAC_READ_SEARCH");
    p.access("/file", c.R_OK);
    p.access("/d/file", c.X_OK).gives("EACCES");
    p.become(1, "CAP_DAC_OVERRIDE");
    p.access("/file", c.W_OK);
    p.access("/file", c.X_OK).gives("EACCES");
    p.access("/d/file", c.X_OK);
    p.unlink("/d/file");
  },
  "a read-only filesystem, seen through a writable mount"(p) {
    p.mountTmpfs("/e");
    p.mkdir("/e/sub");
    p.mknod("/e/fifo", c.S_IFIFO);
    p.chmod("/e/sub", 0o555);
    p.bind("/e", "/d");
    p.remount("/e", c.MS_RDONLY);
    p.become(1);
    p.unlink("/d/gone").gives("EROFS");
    p.rename("/d/gone", "/d/new").gives("EROFS");
    p.access("/d/sub", c.W_OK).gives("EROFS");
    p.access("/d/fifo", c.W_OK);
  },
  "dot-dot at the root, across mounts and out of a bind mount"(p) {
    p.rmdir("/..").gives("ENOTEMPTY");
    p.unlink("/../../file");
    p.mkdir("/d/sub/inner");
    p.bind("/d/sub", "/e");
    p.call("chdir", "/e/inner");
    p.unlink("../../d/file");
    p.rename("/d/sub/inner", "/d/inner");
    p.rmdir("../sub").gives("ENOENT");
  },
  "dot-dot at the top of a detached mount stays there"(p) {
    p.bind("/d", "/e");
    p.call("chdir", "/e");
    p.call("umount2", "/e", c.MNT_DETACH);
    p.rmdir("../sub");
  },
  "an absolute symlink on the way"(p) {
    p.symlink("/d", "/e/absolute");
    p.unlink("/e/absolute/file");
    p.stat("/d/file").gives("ENOENT");
    p.stat("/link").gives(has("size", 1));
  },
  "the root is the same from inside another mount"(p) {
    p.mountTmpfs("/e");
    p.symlink("/d", "/e/absolute");
    p.remount("/e", c.MS_RDONLY);
    p.call("chdir", "/e");
    p.unlink("absolute/file");
    p.unlink("../../file");
  },
  "rename's flags"(p) {
    p.rename("/file", "/new", UNKNOWN_FLAG).gives("EINVAL");
    p.rename("/file", "/d/file", c.RENAME_NOREPLACE | c.RENAME_EXCHANGE).gives("EINVAL");
    p.rename("/file", "/d/file", c.RENAME_NOREPLACE).gives("EEXIST");
    p.rename("/file", "/new", c.RENAME_NOREPLACE);
    p.rename("/new", "/d/file");
    p.stat("/new").gives("ENOENT");
    p.exchange("/d/file", "/e");
    p.stat("/e").gives(isFile);
  },
  "renaming what is not a name"(p) {
    p.rename("/d/.", "/new").gives("EBUSY");
    p.rename("/e", "/d/..").gives("EBUSY");
    p.rename("/e", "/d/.", c.RENAME_NOREPLACE).gives("EEXIST");
  },
  "renaming with a trailing slash"(p) {
    p.rename("/file/", "/new").gives("ENOTDIR");
    p.rename("/file", "/new/").gives("ENOTDIR");
    p.exchange("/file/", "/e").gives("ENOTDIR");
    p.exchange("/e", "/file/").gives("ENOTDIR");
    p.exchange("/file", "/d/file");
    p.exchange("/d/", "/e/");
    p.rename("/d/", "/new/");
  },
  "renaming within one line of descent"(p) {
    p.rename("/d", "/d/sub/new").gives("EINVAL");
    p.rename("/d/file", "/d").gives("ENOTEMPTY");
    p.exchange("/d", "/d/sub").gives("EINVAL");
    p.exchange("/d/sub", "/d").gives("EINVAL");
  },
  "renaming over the wrong kind of file"(p) {
    p.rename("/file", "/e").gives("EISDIR");
    p.rename("/e", "/file").gives("ENOTDIR");
    p.rename("/e", "/d").gives("ENOTEMPTY");
    p.rename("/d", "/e");
    p.stat("/e/file");
  },
  "renaming a file onto itself needs no permission, and does nothing"(p) {
    p.link("/file", "/twin");
    p.chmod("/", 0o555);
    p.become(1);
    p.rename("/file", "/twin");
    p.exchange("/file", "/twin");
    p.stat("/file").gives(has("nlink", 2));
  },
  "rename needs permission at both ends"(p) {
    p.chmod("/d", 0o555);
    p.become(1);
    p.rename("/d/file", "/new").gives("EACCES");
    p.rename("/file", "/d/new").gives("EACCES");
    p.rename("/file", "/d/file").gives("EACCES");
    p.exchange("/d/file", "/file").gives("EACCES");
    p.exchange("/file", "/d/file").gives("EACCES");
  },
  "a directory that changes parents must be writable"(p) {
    for (const path of ["/e", "/file"]) p.chmod(path, 0o555);
    p.become(1);
    p.rename("/e", "/d/new").gives("EACCES");
    p.exchange("/e", "/d/sub").gives("EACCES");
    p.exchange("/d/sub", "/e").gives("EACCES");
    p.rename("/e", "/new");
    p.rename("/file", "/d/new");
  },
  "renaming and mounts"(p) {
    p.mountTmpfs("/e");
    p.rename("/file", "/e/new").gives("EXDEV");
    p.rename("/e", "/new").gives("EBUSY");
    p.rename("/d/sub", "/e").gives("EBUSY");
    p.exchange("/d/sub", "/e").gives("EBUSY");
  },
};

export const OTHER_CASES = {
  "a write that finds no room still moves the times"(p) {
    p.limits = { maxBytes: 4096, maxInodes: 16 };
    p.call("write", p.open("/d/file", c.O_WRONLY), "x", 1);
    const fd = p.open("/file", c.O_WRONLY);
    p.call("futimens", fd, "1", "1");
    p.call("write", fd, "x", 1).gives("ENOSPC");
    p.call("fstat", fd).gives(({ mtime }) => mtime !== "1");
  },
  "nothing on a noexec mount is executable, nor on a bind mount of it"(p) {
    p.chmod("/d/file", 0o777);
    p.bind("/d", "/d");
    p.remount("/d", c.MS_BIND | c.MS_NOEXEC);
    p.bind("/d", "/e");
    p.access("/e/file", c.X_OK).gives("EACCES");
    p.access("/e/sub", c.X_OK);
    p.remount("/e", c.MS_BIND);
    p.access("/e/file", c.X_OK);
  },
  "faccessat takes AT_EACCESS"(p) {
    p.access("/file", c.R_OK, c.AT_EACCESS);
  },
  "fstatat of a descriptor ignores unknown flags"(p) {
    p.call("fstatat", p.open("/file"), "", c.AT_EMPTY_PATH | UNKNOWN_FLAG);
    p.call("fstatat", c.AT_FDCWD, "", c.AT_EMPTY_PATH | UNKNOWN_FLAG).gives("EINVAL");
  },
  "mount refuses an overlong source before all else"(p) {
    p.bind("/".repeat(4096), "/gone").gives("EINVAL");
  },
  "a recursive bind mount cannot put a removed directory on top"(p) {
    p.bind("/e", "/");
    p.rmdir("/e");
    p.call("mount", "/", "/d", null, c.MS_BIND | c.MS_REC).gives("ENOENT");
    p.stat("/d/file");
  },
  "urandom has no inode flags, in its own words"(p) {
    p.mknod("/urandom", c.S_IFCHR, DEV_URANDOM);
    const fd = p.open("/urandom");
    p.call("getInodeFlags", fd).gives("EINVAL");
    p.call("setInodeFlags", fd, 0).gives("EINVAL");
  },
};

export const DESCRIPTOR_CASES = {
  "a duplicate shares the position and the flags, and outlives the original"(p) {
    const fd = p.open("/file", c.O_RDWR);
    p.call("dup", fd).gives((copy) => copy === 1);
    p.call("write", fd, "abc", 1);
    p.call("setStatusFlags", fd, c.O_APPEND | c.O_TRUNC);
    p.unlink("/file");
    p.call("close", fd);
    p.call("lseek", 1, 0, c.SEEK_CUR).gives(has("offset", 3));
    p.call("getStatusFlags", 1).gives((flags) => flags === (c.O_RDWR | c.O_APPEND));
    p.call("dup", fd).gives("EBADF");
  },
  "dup2 closes its target, unless it fails or the target is the source"(p) {
    p.mountTmpfs("/e");
    const [fd, busy] = [p.open("/file"), p.open("/e")];
    p.call("dup2", 99, busy).gives("EBADF");
    p.call("dup2", busy, busy);
    p.call("dup2", fd, -1).gives("EBADF");
    p.call("umount2", "/e", 0).gives("EBUSY");
    p.call("dup2", fd, busy);
    p.call("umount2", "/e", 0);
    p.call("dup2", fd, 500).gives((copy) => copy === 500);
  },
  "O_APPEND cannot be taken off an append-only file"(p) {
    const fd = p.open("/file", c.O_WRONLY | c.O_APPEND);
    p.call("setInodeFlags", fd, c.FS_APPEND_FL);
    p.call("setStatusFlags", fd, 0).gives("EPERM");
    p.call("setStatusFlags", fd, c.O_APPEND | c.O_NONBLOCK);
  },
};

/** Here `gives` takes Linux's answer and then ours. docs/unlinkat.md lists these. */
export const KNOWN_DIFFERENCES = {
  whiteouts(p) {
    p.rename("/file", "/new", RENAME_WHITEOUT).gives("ok", "EINVAL");
  },
  "moving a mount, and other mount flags"(p) {
    p.mountTmpfs("/e");
    p.remount("/e", MS_NOATIME).gives("ok", "EINVAL");
    p.call("mount", null, "/e", null, MS_PRIVATE).gives("ok", "EINVAL");
    p.call("mount", "/e", "/d", null, MS_MOVE).gives("ok", "EINVAL");
  },
  MNT_EXPIRE(p) {
    p.mountTmpfs("/e");
    p.call("umount2", "/e", MNT_EXPIRE).gives("EAGAIN", "EINVAL");
  },
  O_DIRECT(p) {
    p.call("openat", c.AT_FDCWD, "/d", O_DIRECT, 0).gives("EINVAL", "ok");
  },
  "unmounting the root"(p) {
    p.call("umount2", "/", 0).gives("ok", "EBUSY");
  },
  "one pair of limits"(p) {
    p.limits = { maxBytes: 4096, maxInodes: 16 };
    p.call("write", p.open("/file", c.O_WRONLY), "x", 1);
    p.mountTmpfs("/e");
    p.call("write", p.open("/e/file", c.O_WRONLY | c.O_CREAT), "x", 1).gives("ok", "ENOSPC");
    p.mknod("/fifo", c.S_IFIFO);
    p.call("write", p.open("/fifo", c.O_RDWR), "x", 1).gives("ok", "ENOSPC");
  },
  "the range of times"(p) {
    const year2300 = "10413792000000000000";
    p.call("utimensat", c.AT_FDCWD, "/file", "omit", year2300, 0);
    p.stat("/file").gives(has("mtime", year2300), has("mtime", String(2n ** 63n - 1n)));
  },
  "blocks from fallocate"(p) {
    const fd = p.open("/file", c.O_RDWR);
    p.call("fallocate", fd, 0, 100);
    p.call("lseek", fd, 0, c.SEEK_HOLE).gives(has("offset", 0), has("offset", 100));
  },
  "data in the last possible page"(p) {
    const fd = p.open("/file", c.O_RDWR);
    p.call("pwrite", fd, "x", 1, { bigint: String(2n ** 63n - 2n) });
    p.call("lseek", fd, 0, c.SEEK_DATA).gives("ENXIO", has("offset", 2 ** 63 - 4096));
  },
  "the place in a listing of a name that was renamed over"(p) {
    p.rename("/file", "/d/sub/old");
    p.mkdir("/d/sub/young");
    p.rename("/d/file", "/d/sub/old");
    p.call("list", p.open("/d/sub"), "as listed").gives(lists(". .. old young"), lists(". .. young old"));
  },
};
