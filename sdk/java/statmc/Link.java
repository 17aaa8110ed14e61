package statmc;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.Map;
import java.util.Set;

/** The connection to one observer. If the input is null there is no observer, and the rows form a plain trace. */
final class Link {
    /** A command from the observer. The argument of {@code get} is only in {@code line}. */
    record Command(String word, long[] numbers, String line) {}

    static final Command STOP = new Command("stop", new long[0], "stop");
    /** The number of integer arguments that each command takes. */
    private static final Map<String, Integer> ARITY = Map.of("run", 2, "next", 2, "pick", 2, "continue", 1,
            "reseed", 1, "save", 1, "restore", 1, "drop", 1, "binary", 0, "stop", 0);
    /** The commands whose last argument is a number of rows. */
    private static final Set<String> GRANTS = Set.of("run", "next", "continue", "pick");

    final Output output;
    private final BufferedReader input;
    /** The command that ended a run and has not been obeyed yet, or null. */
    Command pending;
    String failure;

    Link(InputStream input, Output output) {
        this.input = input == null ? null : new BufferedReader(new InputStreamReader(input, UTF_8));
        this.output = output;
    }

    boolean isPlain() {
        return input == null;
    }

    /** Returns the next command. Flushes first, unless that has arrived: the runs of a batch share one write. */
    Command read() {
        Command command = pending;
        pending = null;
        if (command != null) {
            return command;
        }
        try {
            if (isPlain() || !input.ready()) {
                output.flush();
            }
            String line = isPlain() || output.closed ? null : input.readLine();
            return line == null ? STOP : parse(line);
        } catch (IOException gone) {
            return STOP;
        }
    }

    private Command parse(String line) {
        if (line.startsWith("get ")) {
            return new Command("get", new long[0], line);
        }
        String[] words = line.split(" ");
        try {
            long[] numbers = Arrays.stream(words).skip(1).mapToLong(Long::parseLong).toArray();
            String word = words.length > 0 ? words[0] : "";
            if (ARITY.getOrDefault(word, -1) == numbers.length && !line.contains("-")
                    && (!GRANTS.contains(word) || numbers[numbers.length - 1] > 0)) {
                return new Command(word, numbers, line);
            }
        } catch (NumberFormatException notNumbers) {
            // Refused below.
        }
        refuse(line);
        return STOP;
    }

    void refuse(String line) {
        fail("unexpected command \"" + line + '"');
    }

    /** Sends {@code cause} as an error, and ends the conversation. */
    void fail(String cause) {
        output.line("error " + cause);
        output.flush();
        output.closed = true;
        failure = cause;
    }

    static String unquote(String json) {
        StringBuilder text = new StringBuilder();
        for (int i = 1; i < json.length() - 1; i++) {
            char c = json.charAt(i);
            if (c == '\\') {
                c = json.charAt(++i);
                if (c == 'u') {
                    c = (char) Integer.parseInt(json, i + 1, i + 5, 16);
                    i += 4;
                } else if ("bfnrt".indexOf(c) >= 0) {
                    c = "\b\f\n\r\t".charAt("bfnrt".indexOf(c));
                }
            }
            text.append(c);
        }
        return text.toString();
    }
}
