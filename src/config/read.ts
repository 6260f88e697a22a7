import { directoryMistakes, servingMistakes, type Draft } from './rules.js';
import { SETTINGS, type GatewayOptions, type SettingName, type Settings } from './settings.js';

/** The settings cannot work. `problems` has one sentence for each mistake. */
export class SettingsError extends Error {
  override readonly name = 'SettingsError';

  constructor(readonly problems: string[]) {
    super(problems.join('\n'));
  }
}

/**
 * Messages never quote a value: it may be a secret in the wrong place.
 * `check` and `mount` skip the rules about what they do not do themselves.
 */
export function readSettings(
  options: GatewayOptions,
  purpose: 'serve' | 'mount' | 'check' = 'serve',
): Settings {
  const problems: string[] = [];
  const given = new Set<SettingName>();
  const invalid = new Set<SettingName>();
  const values: Record<string, unknown> = {};

  for (const name of Object.keys(SETTINGS) as SettingName[]) {
    const text = asText(options[name]);
    const parsed = SETTINGS[name].safeParse(text);
    if (text !== undefined) given.add(name);
    if (!parsed.success) {
      invalid.add(name);
      problems.push(`${name} ${parsed.error.issues[0]?.message}.`);
    }
    values[name] = parsed.success ? parsed.data : SETTINGS[name].parse(undefined);
  }

  const draft: Draft = { settings: values as Settings, given };
  // Every other rule depends on the provider, and would only add noise.
  if (!invalid.has('SCIM_PROVIDER')) {
    problems.push(...directoryMistakes(draft));
    if (purpose !== 'check') problems.push(...servingMistakes(draft, purpose));
  }
  if (problems.length > 0) throw new SettingsError(problems);
  return draft.settings;
}

/** Empty counts as unset. Quotes are dropped, since Docker's env files and `set` on Windows keep them. */
function asText(value: GatewayOptions[SettingName]): string | undefined {
  return (
    String(value ?? '')
      .trim()
      .replace(/^(["'])(.*)\1$/s, '$2')
      .trim() || undefined
  );
}
