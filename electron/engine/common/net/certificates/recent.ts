const MOST = 100;

/** Forgets its oldest entries, so that a list of links to many servers takes no more memory than a short one. */
export class Recent<Value> extends Map<string, Value> {
  override set(key: string, value: Value): this {
    this.delete(key);
    const [oldest] = this.keys();
    if (oldest !== undefined && this.size >= MOST) this.delete(oldest);
    return super.set(key, value);
  }

  close(): void {
    this.clear();
  }
}
