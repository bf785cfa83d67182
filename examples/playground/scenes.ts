// A scene is lines typed to CPython. Nothing else is scripted: the picture shows whatever those lines do.

import type { StageName } from "./worker/stages.js";

export interface Step {
  type: string;
  /** Shown while the line runs. */
  during?: string;
  /** Shown once it has run. */
  say: string;
}

export interface Scene {
  title: string;
  stage: StageName;
  opening: string;
  steps: Step[];
}

export const SCENES: Scene[] = [
  {
    title: "Deleted, still open",
    stage: "log",
    opening: "A file is an inode, and a name only points to it. What happens to app.log if it is deleted while open?",
    steps: [
      {
        type: 'log = open("logs/app.log")',
        say: "Opening it gives a descriptor, which holds the inode, not the name.",
      },
      { type: 'os.link("logs/app.log", "today.log")', say: "A hard link is a second name for the same inode." },
      {
        type: 'os.unlink("today.log")',
        say: "unlink removes one name. The inode has another, so nothing else changes.",
      },
      {
        type: 'os.unlink("logs/app.log")',
        say: "The last name has gone, but the descriptor keeps the inode alive, and its 6 MiB are still in use.",
      },
      { type: "log.readline()", say: "No path leads to the file any more, yet it reads as before." },
      { type: "log.close()", say: "The last close frees the inode, and only now does the space come back." },
    ],
  },
  {
    title: "The sticky bit",
    stage: "sticky",
    opening: "You are ada. Anyone may write to /shared and to /tmp, but /tmp is sticky: see the t in its mode.",
    steps: [
      {
        type: 'os.unlink("shared/bob.txt")',
        say: "Deleting changes the directory, not the file. So you can delete a file of bob's that you could not even read.",
      },
      {
        type: 'os.unlink("tmp/bob.txt")',
        say: "EPERM. You may write to this one, but in a sticky directory you must own the file or the directory.",
      },
      { type: 'os.unlink("tmp/ada.txt")', say: "Your own file goes. This is how all users can share one /tmp." },
    ],
  },
  {
    title: "A read-only mount",
    stage: "mount",
    opening: "/public is /photos again, mounted read-only: two sets of names for the same inodes, all of them yours.",
    steps: [
      {
        type: 'os.unlink("public/cat.jpg")',
        say: "EROFS. Owning the file does not help: the mount refuses every change.",
      },
      {
        type: 'os.unlink("public/missing.jpg")',
        say: "EROFS again, not ENOENT. Linux checks the mount before it looks for the name.",
      },
      { type: 'os.rmdir("public")', say: "EBUSY. A mount point cannot be removed either." },
      {
        type: 'os.unlink("photos/cat.jpg")',
        say: "Through the writable mount the same call works, and the name goes from both places.",
      },
    ],
  },
  {
    title: "Deleting while listing",
    stage: "spool",
    opening: "/spool has 300 files, more than one fd_readdir returns. Deleting as you list must not skip any of them.",
    steps: [
      { type: 'jobs = os.scandir("spool")', say: "A listing is an open descriptor on the directory." },
      { type: "os.unlink(next(jobs))", say: "The first batch of names is read, and one of them is deleted." },
      {
        type: "for job in jobs: os.unlink(job); time.sleep(0.015)\n",
        during: "Each fd_readdir resumes from a cookie, which stays valid however many names go.",
        say: "The listing reached its end, with no name skipped and none given twice.",
      },
      { type: 'os.rmdir("spool")', say: "rmdir takes only an empty directory, so one pass was enough." },
    ],
  },
  {
    title: "The host says no",
    stage: "guarded",
    opening: "Permissions let you delete both files. But the host has a beforeRemove hook, which guards thesis.tex.",
    steps: [
      { type: 'os.unlink("paper/thesis.tex")', say: "The hook is asked after Linux's own checks, and answers EPERM." },
      {
        type: 'os.replace("paper/draft.tex", "paper/thesis.tex")',
        say: "Renaming over a file would delete it too, so the hook is asked about that as well.",
      },
      { type: 'os.unlink("paper/draft.tex")', say: "The hook has nothing against this one." },
    ],
  },
];
