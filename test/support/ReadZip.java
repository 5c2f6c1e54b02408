import java.io.*;
import java.util.zip.*;

/** Reads a zip as a stream, which checks every CRC, and prints the entries and bytes that it found. */
public class ReadZip {
  public static void main(String[] args) throws IOException {
    long entries = 0, bytes = 0;
    byte[] buffer = new byte[1 << 20];
    try (ZipInputStream zip = new ZipInputStream(new BufferedInputStream(new FileInputStream(args[0])))) {
      for (; zip.getNextEntry() != null; entries++) {
        for (int count; (count = zip.read(buffer)) > 0; ) bytes += count;
      }
    }
    System.out.println(entries + " " + bytes);
  }
}
