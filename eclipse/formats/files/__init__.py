"""What all readers and writers share: decoding text, and writing whole or not at all."""
