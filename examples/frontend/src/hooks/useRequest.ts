import { useState } from 'react';

export interface Failure {
  message: string;
  /** The members whom it concerns. */
  ids?: string[];
}

/** All that went wrong in a write that changes members. */
export function failuresOf(payload: { userErrors: Failure[]; pending: string[]; lost: string[] }): Failure[] {
  const lists = [
    { message: 'Still pending, and safe to repeat:', ids: payload.pending },
    { message: 'Went missing:', ids: payload.lost },
  ];
  return [...payload.userErrors, ...lists.filter(({ ids }) => ids.length > 0)];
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
