/** What a name says about whether its content can be a web page. */

/**
 * `text` may be HTML: templates, documents, and the tables that sites export as .xls. `file` never is.
 * `binary` is not even text. `unknown` has an ending that may as well be a part of a title.
 */
export type NameKind = 'page' | 'text' | 'file' | 'binary' | 'unknown';

const endings = (list: string) => new Set(list.split(/\s+/));

const PAGES = endings('html htm xhtml xht shtml');
/** Scripts that make pages, and the ends of host names, say nothing. */
const SILENT = endings(
  'php php3 php5 phtml asp aspx ashx axd jsp jsf cgi fcgi pl cfm do action dll com org net edu gov io de uk',
);
const TEXTS =
  endings(`txt text md markdown mdx rst log xml xsl xslt svg xls doc mht mhtml eml hta vue svelte astro ejs erb hbs
  mustache twig j2 jinja liquid tpl tmpl cshtml razor inc bak orig`);
const BINARIES = endings(`zip rar 7z gz tgz bz2 xz zst tar exe msi dmg iso deb rpm apk jar whl pdf epub docx xlsx pptx
  mp4 mkv mov avi mp3 flac`);
/** Those that the table of media types lacks. */
const FILES = endings(`tbz2 txz lz4 appimage snap flatpak pkg gem crate nupkg vsix qcow2 vmdk vhd vhdx safetensors gguf
  ggml pt pth ckpt onnx pb tflite model pkl pickle joblib npy npz h5 hdf hdf5 nc4 grib grib2 grb2 fits mat rds rdata sav dta
  parquet avro orc arrow feather jsonl ndjson db sqlite dat data fasta fa fastq fq bam cram shp gpkg pbf las laz rom fw hex
  uf2 py rb go rs ps1 bat cmd lua ipynb cfg lock patch diff sig asc pem`);

export async function kindOfName(name: string): Promise<NameKind | undefined> {
  const ending = /[^/]\.(\d?[a-z][a-z\d]{0,11}|\d{3})$/i.exec(name)?.[1]?.toLowerCase();
  if (ending === undefined || SILENT.has(ending)) return undefined;
  if (PAGES.has(ending)) return 'page';
  if (TEXTS.has(ending)) return 'text';
  if (BINARIES.has(ending)) return 'binary';
  // The volume of an archive is what its name says without the number.
  if (/^\d+$/.test(ending)) return kindOfName(name.slice(0, -4));
  const { default: mime } = await import('mime');
  return FILES.has(ending) || mime.getType(ending) ? 'file' : 'unknown';
}
