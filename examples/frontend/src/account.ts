// A real app gets its one token by signing in. The demo offers two, to show both kinds of caller.
interface Account {
  label: string;
  token: string;
  /** The token has the write scope. */
  isAdministrator: boolean;
}

export const accounts: Account[] = JSON.parse(import.meta.env.VITE_ACCOUNTS);
export const account =
  accounts.find(({ label }) => label === sessionStorage.getItem('account')) ?? accounts[0]!;

/** By a reload, so that nothing cached for one caller is shown to another. */
export function switchAccount(label: string): void {
  sessionStorage.setItem('account', label);
  location.reload();
}
