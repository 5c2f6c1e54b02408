import { crc32 } from 'node:zlib';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { field, u32, unzipped, zipOf } from '../../support/odd-zips';

const namesIn = async (members, options) => {
  const { files, log } = await unzipped(zipOf(members.map((member) => ({ data: 'x', ...member }))), options);
  return { names: Object.keys(files), log };
};

/** Each is an archive of its own. Commas part its names. */
const SAMPLES = {
  cp437: 'café.txt|Übersicht.pdf|Größe.xls|Año 2020.doc|résumé.docx|März/Gebühren.csv|Försäljning.txt|élève.txt',
  cp850: 'Relatório/Configuração.txt|São Paulo.csv|Økonomi/Søknad.doc|ÍNDICE.txt|Información.pdf',
  'windows-1252': 'café.txt|Übersicht.pdf,Größe.xls|Relatório/ação.txt',
  cp852: 'Příloha č. 1.pdf|Załącznik.doc|zdjęcia/Łódź.jpg|szerződés.pdf,Előterjesztés.doc,jegyzőkönyv.doc',
  cp857: 'Öğrenci listesi.xls|çalışma.doc',
  cp866: 'Отчет.doc|Новая папка/файл.txt|счет.pdf|фото.jpg|тест.txt|Договор №5.docx|сад/план.txt,сад/1.txt|Привет.txt',
  'windows-1251': 'Отчет.doc|Новая папка/файл.txt|документы/счет.pdf',
  cp737: 'Έγγραφα/τιμολόγιο.pdf',
  cp862: 'מסמכים/חשבונית.pdf',
  cp932:
    '資料/ソフト表.txt|テスト.txt|請求書.pdf|新しいフォルダー/写真.jpg|日本語.txt|見積書.xls|あいうえお.txt|メモ.txt|データ.csv|表.csv',
  gbk: '测试.txt|新建文件夹/说明.doc|中文.txt|图片/1.jpg|目录.txt|系统.txt|小说.txt|报告.pdf|数据.csv|录/1.txt,录/会议记录.txt|文件.txt',
  big5: '測試.txt|新增資料夾/說明.doc|許功蓋.txt,報告.pdf|中文.txt|資料.csv',
  cp949: '한글.txt|새 폴더/문서.hwp|보고서.pdf|사진.jpg|테스트.txt',
  'windows-874': 'เอกสาร/รายงาน.pdf',
};

test.each(Object.entries(SAMPLES).flatMap(([page, all]) => all.split('|').map((names) => [names, page])))(
  'guesses that %s is in %s, and warns once',
  async (list, page) => {
    const names = list.split(',');
    expect(await namesIn(names.map((name) => ({ name: iconv.encode(name, page) })))).toMatchObject({
      names,
      log: [{ advice: [{ option: '--name-encoding' }] }],
    });
  },
);

const old = iconv.encode('Отчет.doc', 'cp866');

test.each([
  ['UTF-8 that does not say so', { name: '测试 é.md' }, {}, '测试 é.md'],
  ['short words in UTF-8', { name: 'да «é» ção' }, {}, 'да «é» ção'],
  ['a Unicode path', { name: old, extra: field(0x7075, '\x01', u32(crc32(old)), Buffer.from('Ω')) }, {}, 'Ω'],
  ['the encoding that is given', { name: old }, { nameEncoding: 'cp437' }, 'ÄΓτÑΓ.doc'],
  ['one that falsely claims UTF-8', { name: old, flags: 0x800 }, { nameEncoding: 'cp866' }, 'Отчет.doc'],
  ['one that is UTF-8 by chance', { name: iconv.encode('录', 'gbk') }, { nameEncoding: 'gbk' }, '录'],
  ['UTF-8, though an encoding is given', { name: 'café' }, { nameEncoding: 'gbk' }, 'café'],
])('reads %s without a warning', async (_what, member, options, name) => {
  expect(await namesIn([member], options)).toEqual({ names: [name], log: [] });
});

test('keeps UTF-8 names that another tool added among old ones', async () => {
  expect((await namesIn([{ name: 'Письмо.txt' }, { name: old }])).names).toEqual(['Письмо.txt', 'Отчет.doc']);
});
