package statmc;

import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileNotFoundException;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.function.BiPredicate;

/** Connects to the observer as the environment says: on standard input and output, on a socket, or not at all. */
final class Transport {
    /** Serves one connection, and returns true on success. With a null input, prints a plain trace instead. */
    interface Conversation extends BiPredicate<InputStream, OutputStream> {}

    private static final int FILE_TYPE = 0170000;
    private static final int SOCKET = 0140000;

    private Transport() {}

    static void divertPrints() {
        System.setOut(System.err);
    }

    static boolean serve(boolean concurrent, Conversation conversation) throws IOException {
        String connect = variable("STATMC_CONNECT");
        String listen = variable("STATMC_LISTEN");
        if (!connect.isEmpty() || !listen.isEmpty()) {
            try {
                if (connect.isEmpty()) {
                    serveConnections(listen(parse(listen)), concurrent, conversation);
                }
                return serveConnection(SocketChannel.open(parse(connect)), conversation);
            } catch (IOException | IllegalArgumentException error) {
                String verb = connect.isEmpty() ? "listen on " + listen : "connect to " + connect;
                throw new IOException("cannot " + verb + ": " + error, error);
            }
        }
        if (variable("STATMC_PROTOCOL").isEmpty()) {
            return conversation.test(null, new FileOutputStream(FileDescriptor.out));
        }
        System.setIn(InputStream.nullInputStream());
        return conversation.test(new FileInputStream(FileDescriptor.in), privateOutput());
    }

    static long seed() {
        String text = System.getenv().getOrDefault("STATMC_SEED", "1");
        if (!text.matches("[0-9]{1,18}")) {
            throw new IllegalArgumentException("STATMC_SEED is \"" + text + "\", not a seed");
        }
        return Long.parseLong(text);
    }

    private static String variable(String name) {
        return System.getenv().getOrDefault(name, "");
    }

    /**
     * Returns a private handle on standard output. Java cannot duplicate a descriptor, but it can reopen a
     * pipe, and closing descriptor 1 points that at /dev/null. So native code and child programs that print
     * to descriptor 1 cannot corrupt the trace.
     */
    private static OutputStream privateOutput() throws IOException {
        OutputStream shared = new FileOutputStream(FileDescriptor.out);
        try {
            OutputStream reopened = new FileOutputStream("/dev/fd/1", true);
            shared.close();
            return reopened;
        } catch (FileNotFoundException cannotReopen) {
            return shared;
        }
    }

    private static SocketAddress parse(String address) {
        if (address.startsWith("unix:") || address.contains("/")) {
            return UnixDomainSocketAddress.of(address.replaceFirst("^unix:", ""));
        }
        String hostAndPort = address.replaceFirst("^tcp:", "");
        int colon = hostAndPort.lastIndexOf(':');
        if (colon < 0) {
            throw new IllegalArgumentException("expected HOST:PORT or a path");
        }
        String host = colon == 0 ? "127.0.0.1" : hostAndPort.substring(0, colon);
        return new InetSocketAddress(host, Integer.parseInt(hostAndPort.substring(colon + 1)));
    }

    private static ServerSocketChannel listen(SocketAddress address) throws IOException {
        if (!(address instanceof UnixDomainSocketAddress local)) {
            return ServerSocketChannel.open().bind(address, 1024);
        }
        Path path = local.getPath();
        if (Files.exists(path)
                && ((int) Files.getAttribute(path, "unix:mode", LinkOption.NOFOLLOW_LINKS) & FILE_TYPE) == SOCKET) {
            try {
                SocketChannel.open(address).close();
            } catch (ConnectException leftByAKilledServer) {
                Files.delete(path);
            }
        }
        return ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(address, 1024);
    }

    private static void serveConnections(ServerSocketChannel listener, boolean concurrent, Conversation conversation)
            throws IOException {
        while (true) {
            SocketChannel channel = listener.accept();
            Runnable service = () -> serveConnection(channel, conversation);
            if (concurrent) {
                new Thread(service).start();
            } else {
                service.run();
            }
        }
    }

    private static boolean serveConnection(SocketChannel channel, Conversation conversation) {
        try (channel) {
            if (channel.supportedOptions().contains(StandardSocketOptions.TCP_NODELAY)) {
                channel.setOption(StandardSocketOptions.TCP_NODELAY, true);
            }
            return conversation.test(Channels.newInputStream(channel), Channels.newOutputStream(channel));
        } catch (IOException error) {
            System.err.println("error: " + error);
            return false;
        }
    }
}
