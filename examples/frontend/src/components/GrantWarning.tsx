import type { ReactNode } from 'react';

/** Holds its form back until it is ticked. Give it a `key` that changes with what is granted, to ask again. */
export function GrantWarning({ children }: { children: ReactNode }) {
  return (
    <div className="warning">
      {children}
      <label className="choice">
        <input type="checkbox" required /> I mean to grant this
      </label>
    </div>
  );
}
