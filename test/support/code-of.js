/** The `code` of what `action` throws, or "SUCCESS". */
export function codeOf(action) {
  try {
    action();
  } catch (error) {
    return error.code ?? error;
  }
  return "SUCCESS";
}
