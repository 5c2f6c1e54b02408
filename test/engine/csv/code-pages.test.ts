import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { csvAsJson } from '../../support/csv';

test.each([
  ['cp932', '山田太郎;佐藤花子'],
  ['cp932', 'ﾌﾘｺﾐ ﾔﾏﾀﾞ ﾀﾛｳ;ｶｰﾄﾞ'],
  ['cp932', '表示;ソフト;ポイント'],
  ['euc-jp', '東京都;大阪府'],
  ['gbk', '张伟;北京市'],
  ['gb18030', '支付宝;转账;𠮷'],
  ['big5', '陳美玲;台北市;許功蓋'],
  ['cp949', '김민준;서울'],
  ['windows-1251', 'Иванов;Москва'],
  ['windows-1251', 'ОПЛАТА;ПЕРЕВОД'],
  ['koi8-r', 'Иванов;Москва'],
  ['cp866', 'Иванов;Москва'],
  ['windows-1253', 'Αθήνα;Γιώργος'],
  ['windows-1253', 'ΠΑΠΑΔΟΠΟΥΛΟΣ;ΑΘΗΝΑ'],
  ['windows-1255', 'ירושלים;תל אביב'],
  ['windows-1256', 'القاهرة;محمد'],
  ['windows-1250', 'Dvořák;Plzeň;Šťastný'],
  ['iso-8859-2', 'Świętochłowice;Śląsk;Dąbrowa'],
  ['windows-1257', 'Šiaulių gatvė;Klaipėdos įmonė;mokėjimas už prekę'],
  ['iso-8859-15', 'Loyer 400 €;Café 2 €;€5'],
  ['windows-1254', 'Işık;Çağrı'],
  ...[
    'Ärzte',
    'Größe',
    'São João;AÇÃO',
    'Hyvää päivää',
    'Michèle;Søren',
    '£4.00',
    '5 m³',
    '20°C',
    '1\u00a0234 €',
    'à',
    'l’été',
    '“Hi” – Jo',
    '½',
    '5 µg',
    'Nº 5',
    'Þórður',
  ].map((text) => ['windows-1252', text]),
])('%s is told from no more than %s', async (encoding, words) => {
  const names = words.split(';');
  const content = iconv.encode(`id,name\n${names.map((name) => `1,${name}\n`).join('')}`, encoding);
  expect((await csvAsJson(content)).map(({ name }) => name)).toEqual(names);
});
