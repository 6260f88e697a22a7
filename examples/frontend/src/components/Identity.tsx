import type { ReactNode } from 'react';
import type { Label } from '../labels';

export function Identity({ name, detail, href, children }: Label & { children?: ReactNode }) {
  const initials = name
    .split(/\s+/, 2)
    .map(([first]) => first)
    .join('');
  const hue = [...name].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 360, 0);
  return (
    <span className="identity">
      <span className="avatar" style={{ background: `hsl(${hue} 70% 89%)` }} aria-hidden>
        {initials}
      </span>
      <span>
        <strong>{href ? <a href={href}>{name}</a> : name}</strong>
        <small>{detail}</small>
        {children}
      </span>
    </span>
  );
}
