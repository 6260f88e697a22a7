import { useState } from 'react';

export interface Failure {
  message: string;
}

/** Runs one request at a time. Its `userErrors`, or the error that it throws, become `failures`. */
export function useRequest() {
  const [isBusy, setBusy] = useState(false);
  const [failures, setFailures] = useState<Failure[]>([]);

  async function run(request: () => Promise<Failure[] | void>): Promise<void> {
    if (isBusy) return;
    setBusy(true);
    setFailures([]);
    setFailures((await request().catch((error: Error) => [error])) ?? []);
    setBusy(false);
  }

  return { run, isBusy, failures };
}
