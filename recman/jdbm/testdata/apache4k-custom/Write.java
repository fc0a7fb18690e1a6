import java.io.*;
import java.net.*;
import java.time.*;
import java.util.*;
import java.util.regex.Pattern;
import jdbm.*;
import jdbm.btree.BTree;
import jdbm.helper.*;
import jdbm.htree.HTree;

/** Writes data.db and data.lg: java -cp apacheds-jdbm2.jar:slf4j-api.jar:slf4j-nop.jar:. Write */
public class Write {
    interface Fields { void write(DataOutputStream out, Object value) throws IOException; }

    static abstract class Custom implements Serializer, Fields {
        public byte[] serialize(Object value) throws IOException {
            var bytes = new ByteArrayOutputStream();
            write(new DataOutputStream(bytes), value);
            return bytes.toByteArray();
        }
        public Object deserialize(byte[] bytes) { throw new UnsupportedOperationException(); }
    }

    record Person(String name, long born, List<String> tags) {}
    record Point(int x, int y) implements Serializable, Comparable<Point> {
        public int compareTo(Point o) { return Integer.compare(x, o.x); }
    }
    static class Catalogue implements Serializable { BTree<String, String> index; }
    static class Natural implements Comparator, Serializable {
        public int compare(Object a, Object b) { return ((Comparable) a).compareTo(b); }
    }

    static class Login extends Custom {
        public void write(DataOutputStream out, Object value) throws IOException { out.writeUTF((String) value); }
    }
    static class People extends Custom {
        public void write(DataOutputStream out, Object value) throws IOException {
            var person = (Person) value;
            out.writeUTF(person.name());
            out.writeLong(person.born());
            out.writeInt(person.tags().size());
            for (String tag : person.tags()) out.writeUTF(tag);
        }
    }
    static class Framed extends Custom {
        public void write(DataOutputStream out, Object value) throws IOException {
            byte[] stream = Serialization.serialize(value);
            out.writeInt(stream.length);
            out.write(stream);
        }
    }
    static class Cell extends Custom {
        public void write(DataOutputStream out, Object value) throws IOException {
            out.writeInt(((Point) value).x());
            out.writeInt(((Point) value).y());
        }
    }

    static RecordManager records;

    static BTree tree(String name, Serializer keys, Serializer values) throws IOException {
        BTree tree = new BTree(records, new Natural(), keys, values);
        if (name != null) records.setNamedObject(name, tree.getRecordId());
        return tree;
    }

    public static void main(String[] args) throws Exception {
        records = RecordManagerFactory.createRecordManager("data");
        BTree people = tree("people", new Login(), new People());
        people.insert("ada", new Person("Ada", 1815, List.of("maths", "engines")), true);
        people.insert("bob", new Person("Bob", 1970, List.of()), true);
        people.insert("zoe", new Person("Zo\u00eb", 2001, List.of("go")), true);

        BTree framed = tree("it's \u001b[2J$(odd)", new Cell(), new Framed());
        framed.insert(new Point(1, 20), new Date(0), true);
        framed.insert(new Point(3, 40), 7L, true);
        tree(null, null, new Login()).insert("k", "unnamed", true);
        tree("points", null, null).insert(new Point(1, 2), new Point(3, 4), true);

        HTree notes = HTree.createInstance(records);
        records.setNamedObject("notes", notes.getRecid());
        for (String note : List.of("first", "second")) notes.put(note, records.insert("the " + note, new Login()));
        records.setNamedObject("origin", records.insert(new Point(5, 6), new Cell()));

        var catalogue = new Catalogue();
        catalogue.index = tree(null, null, null);
        records.setNamedObject("catalogue", records.insert(catalogue));

        var bits = new BitSet();
        bits.set(3);
        bits.set(70);
        var calendar = new GregorianCalendar(TimeZone.getTimeZone("Etc/GMT-2"));
        calendar.setTimeInMillis(1_000_000_000_000L);
        byte[] six = new byte[16];
        six[15] = 1;
        records.setNamedObject("jdk", records.insert(new Object[] {
            new URL("https://me@example.com:8/a?b#c"), new URL("file:/a"), new URI("urn:a:b"), new File("/a/b"),
            Locale.FRANCE, Locale.ROOT, Locale.forLanguageTag("sr-Latn-RS-u-nu-latn"), Currency.getInstance("EUR"),
            InetAddress.getByAddress(new byte[] {(byte) 192, 0, 2, 1}), Inet6Address.getByAddress(null, six, 3),
            Pattern.compile("a+"), Pattern.compile("a.", Pattern.CASE_INSENSITIVE | Pattern.DOTALL), bits, new BitSet(),
            calendar, TimeZone.getTimeZone("UTC"), Period.of(1, 0, -3), Period.ZERO, YearMonth.of(987, 1), Year.of(2020),
            MonthDay.of(2, 29), ZoneId.of("Europe/Paris"), ZoneOffset.ofHours(-3), OffsetTime.of(12, 30, 0, 0, ZoneOffset.UTC),
            Pattern.compile("a+", Pattern.LITERAL),
        }));
        tree("empty", null, null);
        HTree byLocale = HTree.createInstance(records);
        records.setNamedObject("by locale", byLocale.getRecid());
        byLocale.put(Locale.FRANCE, "France");
        records.commit();
        records.close();
    }
}
