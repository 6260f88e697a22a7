import { useEffect, useState } from 'react';

const TYPING_PAUSE_MS = 200;

/** Reports its text once typing pauses, since each search costs a directory call. */
export function SearchBox({ label, onSearch }: { label: string; onSearch: (text: string) => void }) {
  const [text, setText] = useState('');
  useEffect(() => {
    const timer = setTimeout(() => onSearch(text.trim()), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [text, onSearch]);
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={text}
      // Enter must not send a form around it.
      onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
      onChange={(event) => setText(event.target.value)}
    />
  );
}
