"""Bytes on disk or in a bucket: blocks, chunks, the lock and the finished results."""
