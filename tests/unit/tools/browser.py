# SPDX-License-Identifier: MIT
"""Drives headless Chromium through its DevTools pipe."""

import base64
import json
import os
import shlex
import subprocess


class Browser:
    """One page. `events` gathers what the browser says unasked."""

    def __init__(self, profile):
        command = shlex.join([
            'chromium', '--headless', '--disable-gpu', '--disable-quic',
            '--no-first-run', '--disable-background-networking',
            '--disable-component-update', '--disable-sync',
            '--remote-debugging-pipe', '--window-size=1400,1000',
            f'--user-data-dir={profile}',
            *['--no-sandbox'] * (os.geteuid() == 0)])
        self.process = subprocess.Popen(
            f'exec {command} 3<&0 4>&1 >/dev/null 2>&1', shell=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.unread, self.events, self.session = b'', [], {}
        target = self.call('Target.createTarget', url='about:blank')
        self.session = self.call('Target.attachToTarget', flatten=True,
                                 **target)
        for domain in ('Page', 'Runtime', 'Network', 'Log'):
            self.call(domain + '.enable')

    def close(self):
        self.process.stdin.close()
        self.process.wait()
        self.process.stdout.close()

    def receive(self):
        while b'\0' not in self.unread:
            more = self.process.stdout.read1(1 << 20)
            assert more, 'Chromium has ended'
            self.unread += more
        text, _, self.unread = self.unread.partition(b'\0')
        return json.loads(text)

    def call(self, method, **params):
        request = {'id': 1, 'method': method, 'params': params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b'\0')
        self.process.stdin.flush()
        while 'id' not in (message := self.receive()):
            self.events.append(message)
        assert 'result' in message, message
        return message['result']

    def run(self, script):
        """The script's value, once the page has drawn what it asks for."""
        answer = self.call(
            'Runtime.evaluate', awaitPromise=True, returnByValue=True,
            expression=f'''(async value => {{
                while (canvas.ariaBusy !== 'false' && !trouble.textContent)
                    await new Promise(requestAnimationFrame);
                return value;
            }})({script})''')
        assert 'exceptionDetails' not in answer, answer
        return answer['result'].get('value')

    def open(self, url):
        self.events.clear()
        self.call('Page.navigate', url=url)
        while not any(event['method'] == 'Page.loadEventFired'
                      for event in self.events):
            self.events.append(self.receive())
        self.run('0')

    def click(self, selector, across=0.5, down=0.5):
        box = self.run(f'document.querySelector({json.dumps(selector)})'
                       '.getBoundingClientRect().toJSON()')
        for kind in ('mouseMoved', 'mousePressed', 'mouseReleased'):
            self.call('Input.dispatchMouseEvent', type=kind, button='left',
                      clickCount=1, x=box['x'] + box['width'] * across,
                      y=box['y'] + box['height'] * down)
        self.run('0')

    def text(self, selector):
        return self.run(f'document.querySelector({json.dumps(selector)})'
                        '.innerText')

    def screenshot(self):
        return base64.b64decode(self.call('Page.captureScreenshot')['data'])
