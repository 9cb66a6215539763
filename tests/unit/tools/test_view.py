# SPDX-License-Identifier: MIT
"""rubus-view's page, in a browser."""

from browser import Browser
from png_reader import read_png
from tool_case import GAME, HERE, ToolCase, main

PIXELS = ("[...canvas.getContext('2d').getImageData(0, 0, canvas.width, "
          'canvas.height).data]')


class View(ToolCase):
    def opaque(self, name):
        return [value for row in read_png(self.folder / name)
                for pixel in row for value in (*pixel[:3], 255)]

    def show(self, browser, mode):
        browser.run(f"(mode.value = '{mode}', mode.onchange())")

    def check_pictures(self, browser):
        for draw in (1, 2, 8):
            self.call('rubus-replay', '--job', 1, '--draw', draw, '--png', '.',
                      'c')
            browser.click(f'#list > :nth-child({draw + 1})')
            self.assertIn(f'Job 1, draw {draw}:', browser.text('h2'))
            self.assertTrue(browser.run(PIXELS) == self.opaque(
                f'job-000001-draw-{draw}-color.png'), draw)

        self.show(browser, 'overdraw')
        browser.click('canvas', 64.5 / 128, 84.5 / 128)
        self.assertRegex(browser.text('#under'), '^64,84: 2 shaded')
        self.assertRegex(browser.text('#panel'), '(?s)64,84: 2.*sky.*water')

        # The water makes the lower tiles dear, and so bright.
        self.show(browser, 'cycles')
        heat = browser.run(PIXELS)
        self.assertLess(sum(heat[:3]), sum(heat[-4:-1]))

    def check_names(self, browser):
        browser.click('#list > :nth-child(2)')
        browser.click('[value=textures]')
        self.assertIn('clouds; texture 1 "clouds.png"', browser.text('figure'))
        self.assertEqual(browser.run(
            "document.images[0].decode().then(() => "
            "document.images[0].naturalWidth)"), 2)

        browser.click('#by-cost')
        browser.click('#list > :first-child')
        browser.click('[value=state]')
        self.assertIn('uniform tide = 0.25', browser.text('#panel'))
        browser.click('[value=fragment]')
        browser.click('.listing > :nth-child(11)', 0.1)
        self.assertIn('wave += sin', browser.text('.chosen'))
        self.assertRegex(browser.text('.listing + .listing .chosen'),
                         r'# (\d+, )?11\b')

    def check_text_stays_text(self, browser):
        browser.run("(filter.value = 'onerror', filter.oninput())")
        browser.click('#list > :first-child')
        self.assertIn('<img src=x onerror="document.title=\'run\'"> ?[2J? é',
                      browser.text('h2'))
        self.assertIn('// </script><script>', browser.text('.listing'))
        self.assertEqual(browser.run('document.title'), 'Frame 300')
        self.assertEqual(browser.run('document.images.length'), 0)

    def test_a_frame_in_a_browser(self):
        self.simulate('--capture', 'c', '--frames', 300, GAME)
        self.call('rubus-view', 'c')
        self.call('rubus-view', '--output', 'old.html',
                  HERE / 'captures/version-1-hang')
        browser = Browser(self.folder / 'profile')
        self.addCleanup(browser.close)

        page = (self.folder / 'frame.html').as_uri()
        browser.open(page)
        self.check_pictures(browser)
        self.check_names(browser)
        self.check_text_stays_text(browser)
        for event in browser.events:
            self.assertNotIn(event['method'],
                             ('Runtime.exceptionThrown', 'Log.entryAdded'),
                             event)
            if event['method'] == 'Network.requestWillBeSent':
                self.assertTrue(event['params']['request']['url'].startswith(
                    (page, 'data:')))

        browser.open((self.folder / 'old.html').as_uri() + '#job=2&draw=1')
        self.assertIn('Job 2, draw 1', browser.text('h2'))
        self.assertIn('this job hangs', browser.text('#trouble'))

    def test_refusals_leave_no_page(self):
        self.simulate('--capture', 'c', GAME, 2)
        self.assertRefused('choose one of frames 1 to 2', 'rubus-view', 'c')
        self.assertRefused('cannot write a/b', 'rubus-view', '--frame', 1,
                           '--output', 'a/b', 'c')
        for path in self.folder.glob('c/buffers/*'):
            path.write_bytes(b'x')
        self.assertRefused('damaged', 'rubus-view', '--job', 1, 'c')
        self.assertEqual(list(self.folder.glob('*.html')), [])


if __name__ == '__main__':
    main()
