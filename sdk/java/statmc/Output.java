package statmc;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HashMap;
import java.util.Map;

/** Buffers the lines and rows that go to the observer. Rows are text or binary. */
final class Output {
    private static final int MAX_LABELS = 256;

    private final OutputStream sink;
    private final ByteBuffer buffer = ByteBuffer.allocate(65536).order(ByteOrder.LITTLE_ENDIAN);
    private final StringBuilder text = new StringBuilder();
    private final Map<String, Integer> labels = new HashMap<>();
    private final boolean timed;
    private final boolean actions;
    private boolean binary;
    /** True if the reader has closed its end, which is not an error. */
    boolean closed;

    Output(OutputStream sink, boolean timed, boolean actions) {
        this.sink = sink;
        this.timed = timed;
        this.actions = actions;
    }

    static String checkName(String kind, String name) {
        if (name.equals("-") || !name.matches("(?U)[^\\s\\p{Cntrl},;\"']+")) {
            throw new IllegalArgumentException('"' + name + "\" cannot name " + kind
                    + ": use one word, with no comma, semicolon or quote");
        }
        return name;
    }

    static String number(double value) {
        return append(new StringBuilder(), value).toString();
    }

    private static StringBuilder append(StringBuilder text, double value) {
        if (Double.compare((int) value, value) == 0) {
            return text.append((int) value);
        }
        return Double.isInfinite(value) ? text.append(value < 0 ? "-inf" : "inf") : text.append(value);
    }

    void useBinary() {
        binary = true;
        labels.clear();
    }

    /** Writes one line. Line breaks in the text become spaces. */
    void line(String line) {
        put(line.replace('\n', ' ').replace('\r', ' ') + '\n');
    }

    void row(double time, double[] values, String action) {
        int code = action == null ? 0 : label(action);
        if (binary) {
            bufferWithRoom().put((byte) 0);
            if (timed) {
                bufferWithRoom().putDouble(time);
            }
            for (double value : values) {
                bufferWithRoom().putDouble(value);
            }
            if (actions) {
                bufferWithRoom().putDouble(code);
            }
            return;
        }
        text.setLength(0);
        if (timed) {
            append(text, time).append(' ');
        }
        for (double value : values) {
            append(text, value).append(' ');
        }
        if (actions) {
            text.append(action == null ? "-" : action).append(' ');
        }
        text.setCharAt(text.length() - 1, '\n');
        put(text.toString());
    }

    private int label(String action) {
        Integer code = labels.get(action);
        if (code != null) {
            return code;
        }
        if (!actions) {
            throw new IllegalStateException("call Simulator.actions to name events");
        }
        if (labels.size() == MAX_LABELS) {
            labels.clear();
        }
        labels.put(checkName("an action", action), labels.size() + 1);
        if (binary) {
            line("label " + labels.size() + " " + action);
        }
        return labels.size();
    }

    private void put(String text) {
        for (byte b : text.getBytes(UTF_8)) {
            bufferWithRoom().put(b);
        }
    }

    private ByteBuffer bufferWithRoom() {
        if (buffer.remaining() < Double.BYTES) {
            flush();
        }
        return buffer;
    }

    void flush() {
        try {
            if (!closed && buffer.position() > 0) {
                sink.write(buffer.array(), 0, buffer.position());
            }
        } catch (IOException gone) {
            closed = true;
        }
        buffer.clear();
    }
}
