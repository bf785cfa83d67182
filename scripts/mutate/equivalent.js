/** The mutants that no caller can tell from the original, each with the reason. */
export const EQUIVALENT = {
  "isAncestorOfOtherEnd: found.inode.isDirectory → true": "a shortcut: nothing lies within a file",
  "isAncestorOfOtherEnd: end.dentry != other.dentry → true": "a shortcut: no directory lies within its own child",
  "skipToLastName: directory == top → false": "a shortcut: asking about no directories fails, and so skips nothing",
  "takeEasySteps: length > NAME_MAX → false": "a shortcut: no directory has an entry that long",
  "ascend: mount.root.parent → true": "a shortcut: all of a volume lies within its top",
  "maySearch: everyoneMaySearch(directory.inode) → false": "a shortcut: mayAccess would agree",
};
