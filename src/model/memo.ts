/** Runs each read once, for as long as a request may reuse its result. */
export class Memo {
  private results?: Map<string, Promise<unknown>>;

  once<T>(key: unknown[], read: () => Promise<T>): Promise<T> {
    const results = (this.results ??= new Map<string, Promise<unknown>>());
    const name = JSON.stringify(key);
    if (!results.has(name)) results.set(name, read());
    return results.get(name) as Promise<T>;
  }

  has(key: unknown[]): boolean {
    return this.results?.has(JSON.stringify(key)) ?? false;
  }

  clear(): void {
    this.results = undefined;
  }
}
