export const HELP = `Usage: wasi-linuxfs run [options] GUEST.wasm [guest arguments]
       wasi-linuxfs diff [--patch | --brief] [--all] FILE
       wasi-linuxfs apply [--hide PATTERN] FILE [PATH...]
       wasi-linuxfs drop FILE [PATH...]
       wasi-linuxfs recover [--force] DIR...

Runs a WASI program on a filesystem that behaves as Linux's does. The guest gets
an in-memory / with /tmp and /dev/null, and nothing of the host unless asked.
It is a preview 1 module, or a WASI 0.2 or 0.3 component if jco is installed.
"recover" finishes or undoes an --apply that was killed. With --force it takes
your word that an --apply on another machine is no longer running.

Host directories (each may be repeated; GUEST defaults to HOST):
  --dir HOST[::GUEST]        mount a directory, read-write
  --read-only HOST[::GUEST]  mount a directory, read-only
  --overlay HOST[::GUEST]    mount a directory, keeping changes in memory
  --hide PATTERN             hide these names in each of them, as .gitignore would
  --cache                    remember their names and attributes, which is faster
                             but safe only if nothing else changes them
  --diff                     list the overlays' changes after the run
  --apply                    write those changes to the host if the guest exits 0
  --pending FILE             gather those changes in FILE, over any number of runs

Pending changes (each PATH is as diff shows it; none means all):
  diff FILE                  show them; --brief leaves out the lines of files,
                             and --all lists what each deleted directory held
  diff --patch FILE          write them as a patch for git apply
  apply FILE [PATH...]       write them to the host, and keep the rest in FILE
  drop FILE [PATH...]        forget them, which takes back a deletion

Snapshots:
  --load FILE                unpack a tar, tar.gz or zip at / first; may be repeated
  --load-layer FILE          the same for a container layer, whose whiteouts
                             (.wh.NAME) delete what was loaded before it
  --save FILE                store the in-memory tree afterwards, as a tar unless
                             the name ends in .tar.gz or .zip

The guest:
  --env NAME[=VALUE]         set a variable, or pass on the host's; may be repeated
  --cwd DIR                  the guest's first directory, if it reads PWD or
                             initial-cwd (programs built on wasi-libc do not)
  --argv0 NAME               the program's name (default: the file's name)
  --invoke FUNCTION          call this export, with the guest arguments as numbers
  --trace                    print each WASI call on standard error
  --resolve beneath|root     keep paths beneath their descriptor (default), or
                             resolve them as in a chroot

Credentials (default: root):
  --uid N                    user
  --gid N                    group (default: the same number as --uid)
  --groups N,...             supplementary groups
  --capabilities NAME,...    exactly these, such as CAP_FOWNER, or none
  --umask MASK               in octal (default: 022)

Limits:
  --max-bytes SIZE           file content, such as 64M (default: 2G)
  --max-inodes N             inodes and further hard links (default: 2000000)
  --max-open-files N         open descriptors (default: 65536)
  --max-memory SIZE          the guest's own memory (default: no limit)
  --max-threads N            threads beside the first (default: 64)
  --timeout DURATION         stop the guest after this long, such as 30, 1.5s or 2m

  -h, --help                 print this help
  -V, --version              print the version

The exit status is the guest's; 124 after a timeout, 134 after a trap, 2 for a
bad flag, and 1 for any other failure of the command.`;
