/** Names for output: a blank label gets one, and a repeated label a number. */
export function distinctNames(labels: string[]): string[] {
  const taken = new Set<string>();
  return labels.map((label, index) => {
    const wanted = label || `field${index + 1}`;
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`;
    taken.add(name);
    return name;
  });
}
