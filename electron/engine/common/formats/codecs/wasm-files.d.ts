/** The bundler gives a file's text. */
declare module '*?raw' {
  const text: string;
  export default text;
}

/** The bundler gives a file as a data URL. */
declare module '*?url&inline' {
  const url: string;
  export default url;
}
