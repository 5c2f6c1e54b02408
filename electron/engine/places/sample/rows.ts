const FIRST_NAMES = [
  'Amara',
  'Bo',
  'Chloé',
  'Dmitri',
  'Elif',
  'Farid',
  'Grace',
  'Hiro',
  'Inês',
  'Jonas',
  'Kavya',
  'Luis',
];
const LAST_NAMES = [
  'Okafor',
  'Lindqvist',
  'Martin',
  'Novak',
  'Yilmaz',
  'Haddad',
  'Chen',
  'Sato',
  'Silva',
  'Müller',
  'Rao',
];
const CITIES = [
  'Lagos',
  'Oslo',
  'Lyon',
  '"Washington, D.C."',
  'Izmir',
  'Osaka',
  'São Paulo',
  'Pune',
  'Kraków',
  'Nairobi',
  'Lima',
];
const DAYS = Array.from({ length: 1461 }, (_, day) => new Date(Date.UTC(2022, 0, 1 + day)).toISOString().slice(0, 10));
const ROWS_PER_CHUNK = 2000;

/** Made-up orders, the same on every run, in whole rows until `bytes` is reached. */
export function* sampleRows(bytes: number): Iterable<Buffer> {
  let seed = 1;
  const below = (limit: number) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return (seed >>> 8) % limit;
  };
  const pick = (choices: string[]) => choices[below(choices.length)];
  let text = 'id,placed,customer,city,quantity,price,paid\n';
  for (let id = 1, made = 0; made < bytes; text = '') {
    for (let row = 0; row < ROWS_PER_CHUNK && made + text.length < bytes; row++, id++) {
      text += `${id},${pick(DAYS)},${pick(FIRST_NAMES)} ${pick(LAST_NAMES)},${pick(CITIES)},${1 + below(40)},${below(900)}.${10 + below(90)},${below(8) > 0}\n`;
    }
    const chunk = Buffer.from(text);
    made += chunk.length;
    yield chunk;
  }
}
