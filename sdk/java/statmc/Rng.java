package statmc;

import java.util.Random;

/**
 * The generator that the SDK seeds for each run: xoshiro256++ (Blackman and Vigna). Unlike a plain
 * {@link Random}, it gives unrelated streams for nearby seeds, and caches no draw.
 */
public final class Rng extends Random {
    private static final long serialVersionUID = 1;

    // No initialisers: they would run after Random's constructor has called setSeed.
    private long seed;
    private long[] state;

    public Rng(long seed) {
        super(seed);
    }

    /** The seed that the current draws come from. */
    public long seed() {
        return seed;
    }

    @Override
    public void setSeed(long seed) {
        this.seed = seed;
        state = new long[4];
        for (int i = 0; i < state.length; i++) {
            long z = seed += 0x9e3779b97f4a7c15L;
            z = (z ^ z >>> 30) * 0xbf58476d1ce4e5b9L;
            z = (z ^ z >>> 27) * 0x94d049bb133111ebL;
            state[i] = z ^ z >>> 31;
        }
    }

    @Override
    public long nextLong() {
        long[] s = state;
        long result = Long.rotateLeft(s[0] + s[3], 23) + s[0];
        long shifted = s[1] << 17;
        s[2] ^= s[0];
        s[3] ^= s[1];
        s[1] ^= s[2];
        s[0] ^= s[3];
        s[2] ^= shifted;
        s[3] = Long.rotateLeft(s[3], 45);
        return result;
    }

    @Override
    protected int next(int bits) {
        return (int) (nextLong() >>> (64 - bits));
    }

    /** Returns a uniform draw from the open interval (0, 1). */
    public double uniform() {
        return ((nextLong() >>> 12) + 0.5) * 0x1p-52;
    }

    /** Returns an exponential draw with mean {@code 1 / rate}. */
    public double exponential(double rate) {
        return -StrictMath.log(uniform()) / rate;
    }

    @Override
    public double nextGaussian() {
        return Math.sqrt(exponential(0.5)) * StrictMath.cos(2 * Math.PI * uniform());
    }

    void copyFrom(Rng other) {
        seed = other.seed;
        state = other.state.clone();
    }
}
