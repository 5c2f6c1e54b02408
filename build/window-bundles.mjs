export function windowBundles(_root) {
  return [];
}
