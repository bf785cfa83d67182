/** The mutants that no caller can tell from the original, each with the reason. */
export const EQUIVALENT = {
  "isAncestorOfOtherEnd: found.inode.isDirectory → true": "a shortcut: nothing lies within a file",
  "isAncestorOfOtherEnd: end.dentry != other.dentry → true": "a shortcut: no directory lies within its own child",
  "skipToLastName: directory == top → false": "a shortcut: asking about no directories fails, and so skips nothing",
  "skipToLastName: hasRecalled → false": "a shortcut: the lookup that follows starts the walk again anyway",
  "skipToLastName: mayRecall → true": "a shortcut: the walker takes the same steps",
  "skipToLastName: cached → true": "a shortcut: the walker takes the same steps",
  "skipToLastName: cached → false": "a shortcut: the host confirms the path that the cache remembers",
  "skipToLastName: !(cached && isKnownSearchable(directory.inode)) → true":
    "a shortcut: the walker takes the same steps",
  "skipToLastName: !isNameCurrent(child) → true": "a shortcut: the walker takes the same steps",
  "skipToLastName: !isNameCurrent(child) → false": "a shortcut: the host still confirms the path",
  "walkToLastName: !current.borders → false": "a shortcut: with no borders, hasBorderIn is false",
  "walkToLastName: !hasBorderIn(walk.mount) → false": "a shortcut: the walker takes the same steps",
  "walkToLastName: current.borders → true": "a shortcut: with no borders, stopAtBorder does nothing",
  "mayWrite: load<bool>(STORES_MAY_WAIT) → true": "a shortcut: if no store waits, the host allows every mount",
  "takeEasySteps: length > NAME_MAX → false": "a shortcut: no directory has an entry that long",
  "ascend: mount.root.parent → true": "a shortcut: all of a volume lies within its top",
  "maySearch: everyoneMaySearch(directory.inode) → false": "a shortcut: mayAccess would agree",
};
